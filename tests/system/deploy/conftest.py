"""What the unit and the image are installed from, made once a run with this machine's apt sources and pip settings."""

import shlex
import shutil
import sys
import tomllib
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from support.namespaces import Namespaces
from tests.system.deploy.archive import index
from tests.system.deploy.commands import PROJECT, copy_sources, in_memory, run
from tests.system.deploy.engine import BASE, IMAGE, start_engine
from tests.system.deploy.machine import KEY, boot, unpack
from tests.system.deploy.wheel_server import BUILD_ARGUMENTS, offering

OFFERED = "nginx haproxy curl apt-cacher-ng systemd-resolved iproute2 needrestart"  # for the machines to install


@pytest.fixture(scope="session")
def debian(tmp_path_factory):
    """A tar file of a small Debian 12 with Python and systemd. The folder `archive` beside it is a source for apt."""
    tar = tmp_path_factory.mktemp("debian") / "base.tar"
    archive = tar.with_name("archive")
    (archive / "partial").mkdir(parents=True)
    sources = [path for name in ("sources.list", "*.d/*.list", "*.d/*.sources") for path in Path("/etc/apt").glob(name)]
    download = f"apt-get install --yes --download-only -o Dir::Cache::Archives={shlex.quote(str(archive))} {OFFERED}"
    options = ("--variant=apt", "--include=python3,python3-venv,systemd,dbus")
    run(
        "mmdebstrap",
        *options,
        f"--customize-hook=APT_CONFIG=$MMDEBSTRAP_APT_CONFIG {download}",
        "bookworm",
        tar,
        *sources,
    )
    index(archive)
    yield tar
    tar.unlink()


@pytest.fixture(scope="session")
def wheels(tmp_path_factory):
    """A folder with all that `pip install .` needs on that Debian, so that the installs run without a network."""
    folder = tmp_path_factory.mktemp("wheels")
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text())
    needed = project["build-system"]["requires"] + project["project"]["dependencies"]
    needed += project["project"]["optional-dependencies"]["kube"]
    run(sys.executable, "-m", "pip", "download", "--python-version=3.11", "--only-binary=:all:", "-d", folder, *needed)
    yield folder
    shutil.rmtree(folder)


@pytest.fixture(scope="package")
def package(tmp_path_factory):
    folder = tmp_path_factory.mktemp("package")
    copy_sources(folder, "Makefile", "deploy", "docs", "examples")
    run("make", "deb", cwd=folder)
    (built,) = folder.glob("dist/*.deb")
    return built


@pytest.fixture(scope="package")
def booting(debian, wheels, package):
    @contextmanager
    def booting(name, lan):
        with in_memory() as root:
            unpack(root, name, debian, package)
            with boot(root, lan, {"/archive": debian.with_name("archive"), "/wheels": wheels}) as machine:
                yield machine

    return booting


@pytest.fixture
def machines(booting, namespaces):
    """Boots fresh machines of the given names, on one LAN. A failure shows their journals."""
    with ExitStack() as stack:

        def boot_all(*names):
            lan = namespaces.lan()
            booted = [stack.enter_context(booting(name, lan)) for name in names]
            stack.callback(lambda: print(*(machine.journal() for machine in booted), sep="\n\n"))
            return booted

        yield boot_all


@pytest.fixture(scope="package")
def booted(booting):
    with Namespaces() as namespaces, booting("booted", namespaces.lan()) as machine:
        machine.sh("apt install ./overlayd_*.deb; systemctl disable overlayd")
        yield machine


@pytest.fixture
def machine(booted):
    """A machine with the package and a new key, and the daemon stopped. A failure shows its journal."""
    booted.configure()
    booted.sh(f"overlayd keygen | install -m 640 -g overlayd /dev/stdin {KEY}; rm -f /var/lib/overlayd/state.json")
    yield booted
    print(booted.journal())
    booted.sh("systemctl stop overlayd; systemctl revert overlayd; systemctl reset-failed")


@pytest.fixture(scope="package")
def clone(tmp_path_factory):
    """The project's files, in a folder that the tests may add to."""
    folder = tmp_path_factory.mktemp("clone")
    copy_sources(folder, "Dockerfile", ".dockerignore", "compose.yaml", "deploy")
    return folder


@pytest.fixture(scope="package")
def engine(tmp_path_factory, clone, debian, wheels):
    """A Docker engine that has built the image."""
    folder = tmp_path_factory.mktemp("docker")
    with Namespaces() as namespaces, start_engine(folder, namespaces.lan()) as docker:
        docker("import", debian, BASE)
        with offering(wheels, clone, docker.host):
            arguments = [f"--build-arg={name}={value}" for name, value in BUILD_ARGUMENTS.items()]
            docker("build", "--network=host", f"--tag={IMAGE}", *arguments, clone)
            yield docker


@pytest.fixture
def docker(engine):
    yield engine
    engine.clear()
