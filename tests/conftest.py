import logging
import os
import shutil
import subprocess
from pathlib import Path

import pytest
from hypothesis import settings

# Set before anything imports botocore, so that no test can find or ask for real credentials.
os.environ.update(
    AWS_ACCESS_KEY_ID="dummy-key-id",
    AWS_SECRET_ACCESS_KEY="dummy-secret-key",
    AWS_EC2_METADATA_DISABLED="true",
    AWS_DEFAULT_REGION="us-east-1",
    AWS_SHARED_CREDENTIALS_FILE=os.devnull,
    AWS_CONFIG_FILE=os.devnull,
)
for name in list(os.environ):
    if name.startswith(("AWS_ENDPOINT_URL", "FSSPEC_")):
        del os.environ[name]
for name in ("AWS_PROFILE", "AWS_SESSION_TOKEN", "DASK_SCHEDULER_ADDRESS"):
    os.environ.pop(name, None)
os.environ["FSSPEC_CONFIG_DIR"] = os.devnull

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _usual_logging():
    """A command that a test runs in its own process sets the log up for good, which later tests would see."""
    log = logging.getLogger("fairdask")
    handlers = list(log.handlers)
    level = log.level
    yield
    log.handlers = handlers
    log.setLevel(level)


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and the independent checker, beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the real data in ../shared is not here")
    return folder


class SmallDisk:
    """A real file system in memory, whose size a test chooses."""

    def __init__(self, folder):
        self.folder = folder

    def resize(self, kibibytes):
        subprocess.run(["mount", "-o", f"remount,size={kibibytes}k", self.folder], check=True)

    def fill(self):
        """Take all the space that is left, with a file that is returned."""
        filler = self.folder / "filler"
        filler.write_bytes(bytes(shutil.disk_usage(self.folder).free))
        return filler


@pytest.fixture
def small_disk(tmp_path_factory):
    folder = tmp_path_factory.mktemp("small")
    mount = ["mount", "-t", "tmpfs", "-o", "size=200k", "tmpfs", folder]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("mounting a small disk needs root")
    yield SmallDisk(folder)
    subprocess.run(["umount", "--lazy", folder], check=True)


@pytest.fixture(scope="session")
def s3_endpoint():
    """The URL of a moto S3 server on loopback."""
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
    server.start()
    yield f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    server.stop()


@pytest.fixture(scope="session")
def s3():
    """The same behind a front that can refuse requests."""
    from tests.s3_server import s3_server

    with s3_server() as server:
        yield server


@pytest.fixture(scope="module")
def client():
    """A real Dask cluster in this process, which `fairdask.run` finds as the active client."""
    from distributed import Client, LocalCluster

    loopback = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=1, threads_per_worker=2, processes=False, memory_limit=None, **loopback
        ) as cluster,
        Client(cluster) as connected,
    ):
        yield connected
