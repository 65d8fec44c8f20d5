import bz2
import gzip
import lzma
import os
import shutil
import struct
import tempfile
import tracemalloc
import uuid
import zipfile
import zlib

import fsspec
import inflate64
import pyarrow as pa
import pytest

from fairdask.config import InputOptions
from fairdask.errors import InputError
from fairdask.io.read import archives, plan_input, read_piece
from fairdask.io.read.formats import encodings
from tests.io.read.helpers import addresses, as_geo, assert_same, read, written, zip_of
from tests.io.read.spellings import EXACT, ROUNDED

pytestmark = pytest.mark.filterwarnings("ignore:Field people of type Integer64")


def test_member_names_cannot_write_outside_the_scratch_folder(tmp_path, monkeypatch):
    (scratch := tmp_path / "deep" / "scratch").mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    as_geo(addresses()).to_file(tmp_path / "a.shp")
    path = zip_of(tmp_path / "a.zip", {f"../../{p.name}": p.read_bytes() for p in tmp_path.glob("a.*")})
    before = set(tmp_path.rglob("*"))
    assert_same(read(path), addresses())
    assert set(tmp_path.rglob("*")) == before


PACKERS = {
    "gz": gzip.compress,
    "bz2": lambda data: bz2.compress(data, 1),
    "xz": lzma.compress,
    "zst": lambda data: pa.compress(data, "zstd", asbytes=True),
}


@pytest.mark.parametrize("suffix", PACKERS)
def test_packed_files_in_several_streams(suffix, tmp_path):
    text = addresses().to_csv().encode()
    packed = PACKERS[suffix](text[:999]) + PACKERS[suffix](text[999:])
    assert_same(read(written(tmp_path, packed, f"a.csv.{suffix}")), addresses())


@pytest.mark.parametrize("suffix", [*PACKERS, "zip", "kmz", "xlsx"])
def test_expansion_over_the_limit_is_refused_in_planning(suffix, tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "FREE_EXPANSION_BYTES", 1 << 20)
    text, path = b"lon,lat\n" + b"-72,44\n" * 200_000, tmp_path / f"a.{suffix}"
    path.write_bytes(PACKERS[suffix](text)) if suffix in PACKERS else zip_of(path, {"a.csv": text})
    with pytest.raises(InputError, match="over the limit of 250 times"):
        plan_input([str(path)], InputOptions(), planar=False, piece_rows=10)


def test_a_zipped_table_streams_in_bounded_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(encodings, "BLOCK_BYTES", 1 << 18)
    text = "lon,lat,note\n" + f"-72,44,{'x' * 200}\n" * 100_000
    path = zip_of(tmp_path / "a.zip", {"TXT/a.txt": text})
    (piece,) = plan_input([str(path)], InputOptions(), planar=False, piece_rows=10).pieces
    tracemalloc.start()
    n_rows = sum(batch.n_rows for batch in read_piece(piece))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert n_rows == 100_000
    assert peak < len(text) / 5


def test_deflate64_as_windows_writes_it(tmp_path):
    frame, deflater = addresses(3000), inflate64.Deflater()
    text = frame.to_csv().encode()
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", deflater.deflate(text) + deflater.flush())
    data = bytearray((tmp_path / "a.zip").read_bytes())
    for method in (8, data.rfind(b"PK\1\2") + 10):  # In the local header and in the directory.
        struct.pack_into("<H", data, method, 9)
        struct.pack_into("<I", data, method + 6, zlib.crc32(text))
        struct.pack_into("<I", data, method + 14, len(text))
    assert_same(read(written(tmp_path, bytes(data), "a.zip"), id="id"), frame)
    data[method + 6] ^= 1
    with pytest.raises(InputError, match="checksum"):
        read(written(tmp_path, bytes(data), "a.zip"))


def test_an_archive_of_several_tables(tmp_path):
    frame = addresses()
    members = {"homes.csv": frame.to_csv(), "codes.csv": "code,meaning\n1,house\n"}
    result = read(zip_of(tmp_path / "a.zip", members))
    assert_same(result, frame)
    assert "codes.csv" in result.plan.warnings[0]
    path = zip_of(tmp_path / "a.zip", members | {"homes.geojson": as_geo(frame).to_json()})
    with pytest.raises(InputError, match=r"count twice.*--layer homes\.csv"):
        read(path)
    assert_same(read(path, layer="homes.csv"), frame)


def test_a_loose_table_without_coordinates_is_not_passed_over(tmp_path):
    written(tmp_path, addresses().to_csv(), "a.csv")
    written(tmp_path, "e,n\n-72,44\n", "b.csv")
    with pytest.raises(InputError, match=r"b\.csv has no column"):
        read(tmp_path)


@pytest.mark.parametrize("folder", ["a [2024]", "new!", "é #1;", "_data"])
def test_odd_folder_names(folder, tmp_path):
    (tmp_path / folder).mkdir()
    as_geo(addresses()).to_file(tmp_path / "a.shp")
    for path in tmp_path.glob("a.*"):
        shutil.move(path, tmp_path / folder / path.name.upper())
    for source in (folder, f"{folder}/A.SHP", f"{folder}/A.DBF"):
        assert_same(read(tmp_path / source), addresses())


def test_files_are_read_once_in_sorted_order(tmp_path):
    frame = addresses()
    b, a = written(tmp_path, frame[30:].to_csv(), "b.csv"), written(tmp_path, frame[:30].to_csv(), "a.csv")
    assert_same(read(b, a, tmp_path / "*.csv"), frame)


def test_only_documents_are_passed_over_by_name(tmp_path):
    written(tmp_path, "MIT", "LICENSE")
    written(tmp_path, addresses().to_csv(), "license_holders.txt")
    result = read(tmp_path)
    assert_same(result, addresses())
    assert not result.plan.warnings


def test_stamps_follow_companion_files(tmp_path):
    as_geo(addresses()).to_file(tmp_path / "a.shp")
    before = read(tmp_path / "a.shp").plan.files
    assert read(tmp_path / "a.shp").plan.files == before
    os.utime(tmp_path / "a.prj", ns=(1, 1))
    assert read(tmp_path / "a.shp").plan.files != before


@pytest.fixture
def bucket(s3_endpoint):
    fs, name = fsspec.filesystem("s3", endpoint_url=s3_endpoint, use_listings_cache=False), uuid.uuid4().hex
    fs.mkdir(name)
    return fs, f"s3://{name}"


@pytest.mark.parametrize(
    "spelling",
    ["quoted line breaks", "parquet", "shapefile", "xlsx", "shapefile in zip", "utf-16 in gz", "geodatabase"],
)
def test_s3_gives_what_the_disk_gives(spelling, bucket, s3_endpoint, tmp_path):
    (fs, url), frame = bucket, addresses()
    path = tmp_path / (EXACT | ROUNDED)[spelling](frame, tmp_path)
    for file in filter(os.path.isfile, tmp_path.rglob("*")):
        fs.pipe_file(f"{url}/{file.relative_to(tmp_path)}", file.read_bytes())
    assert_same(read(f"{url}/{path.name}", id="id", endpoint_url=s3_endpoint, piece_rows=20), frame, 1e-8)


def test_s3_globs_partitions_stamps_and_failures(bucket, s3_endpoint):
    (fs, url), frame = bucket, addresses()
    for code, rows in frame.groupby("zip"):
        fs.pipe_file(f"{url}/in/zip={code}/part.parquet", rows.drop(columns="zip").to_parquet())
    options = {"endpoint_url": s3_endpoint, "where": ("zip=05602",)}
    for source in (f"{url}/in", f"{url}/in/", f"{url}/in/*/*.parquet", f"{url}/in/**", f"{url}/in/zip=*"):
        result = read(source, **options)
        assert_same(result, frame[frame.zip == "05602"])
        assert result.summary.n_filtered == 40
    fs.pipe_file(f"{url}/in/zip=05401/part.parquet", frame.to_parquet()[:-9])
    assert read(f"{url}/in", **options).plan.files[0].stamp != result.plan.files[0].stamp
    with pytest.raises(InputError, match=r"zip=05401/part\.parquet is truncated"):
        read(f"{url}/in", endpoint_url=s3_endpoint)
    with pytest.raises(InputError, match="does not exist"):
        read(f"{url}/gone.csv", endpoint_url=s3_endpoint)
