"""Locks and publishing, on a disk and on S3."""

import json
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import pytest

from fairdask.errors import BusyError
from fairdask.io import lock
from fairdask.io.publish import Destination, claim
from fairdask.io.storage import Location, redact

OLD = {"centers.csv": b"old", "assignments/part-0": b"old", "assignments/part-1": b"old"}
NEW = {"centers.csv": b"new", "assignments/part-0": b"new", "groups.csv": b"new"}


@pytest.fixture(params=["disk", "s3"])
def root(request, tmp_path):
    if request.param == "disk":
        return Location.of(tmp_path)
    bucket = Location.of(f"s3://{uuid.uuid4().hex}", request.getfixturevalue("s3_endpoint"))
    bucket.fs.mkdir(bucket.path)
    return bucket


def publish(out, staged, files):
    for name, content in files.items():
        (staged / name).write_bytes(content)
    with claim(out) as destination:
        destination.publish(staged, {"format_version": 1, "k": 1, "alpha": 1.0})


def visible(out):
    """What a reader finds under the summary, or None without one."""
    if not (out / "summary.json").exists():
        return None
    found = {name: (out / name).read_bytes() for name in out.files() if not name.startswith(".")}
    assert sorted(found) == sorted([*json.loads(found.pop("summary.json"))["files"], "summary.json"])
    return found


@pytest.mark.parametrize("killed", [False, True])
@pytest.mark.parametrize("step", [0, 3, 4, 6, 7, 9])  # Each edge of: copying in, backing up, moving in.
@pytest.mark.slow
def test_a_failure_at_any_step_keeps_the_previous_result(root, monkeypatch, step, killed):
    out, moves, move_to = root / "out", iter(range(99)), Location.move_to
    publish(out, root / "staged", OLD)

    def fail_once(source, target):
        if next(moves) == step:
            if killed:
                patch.setattr(Destination, "recover", lambda _: None)
            raise OSError("storage is down")
        move_to(source, target)

    with monkeypatch.context() as patch, pytest.raises(OSError, match="down"):
        patch.setattr(Location, "move_to", fail_once)
        publish(out, root / "staged", NEW)

    assert visible(out) in ([OLD, None] if killed else [OLD])
    with claim(out):
        assert visible(out) == OLD
    publish(out, root / "staged", NEW)
    assert visible(out) == NEW
    assert (out / ".fairdask").files() == []


def test_of_many_runs_at_once_one_gets_the_lock(root):
    with ExitStack() as stack, ThreadPoolExecutor(6) as pool:

        def attempt(_):
            with suppress(BusyError):
                return stack.enter_context(lock.hold(root / "locks", root))

        assert len(list(filter(None, pool.map(attempt, range(6))))) == 1
    assert (root / "locks").files() == []


def test_another_machines_lock_holds_until_it_expires(root, monkeypatch):
    (root / "locks" / "lock-00000004").write_json({"machine": "elsewhere", "pid": 1, "started": 0})
    with pytest.raises(BusyError, match="process 1 on elsewhere"), lock.hold(root / "locks", root):
        pass
    monkeypatch.setattr(lock, "EXPIRY_SECONDS", -1)
    with lock.hold(root / "locks", root):
        assert (root / "locks").files() == ["lock-00000005"]


def test_a_host_of_the_same_name_does_not_take_a_live_lease(root, monkeypatch):
    """Its process ids are other ones, so the holder seems to be gone."""
    with lock.hold(root / "locks", root):
        monkeypatch.setattr(lock, "_is_running", lambda *_: False)
        monkeypatch.setattr(lock.Path, "read_text", lambda *_, **__: "another boot")
        monkeypatch.setattr(lock.uuid, "getnode", lambda: 1)
        with pytest.raises(BusyError), lock.hold(root / "locks", root):
            pass


def test_a_run_that_lost_its_lock_does_not_publish(root):
    (root / "staged" / "centers.csv").write_bytes(b"late")
    with claim(root / "out") as destination:
        (destination.lease.file.parent / "lock-00000001").write_json({"machine": "elsewhere"})
        with pytest.raises(BusyError, match="took over"):
            destination.publish(root / "staged", {})
    assert visible(root / "out") is None


def test_urls_lose_their_secrets():
    text = "s3://key:secret@bucket/a and https://host/a.csv?X-Amz-Signature=secret and s3://bucket/part-?.csv"
    assert redact(text) == "s3://bucket/a and https://host/a.csv and s3://bucket/part-?.csv"
