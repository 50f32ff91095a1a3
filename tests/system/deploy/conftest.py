"""What the unit and the image are installed from, made once a run with this machine's apt sources and pip settings."""

import shutil
import sys
import tomllib
from pathlib import Path

import pytest

from support.namespaces import Namespaces
from tests.system.deploy.commands import PROJECT, copy_sources, run
from tests.system.deploy.engine import BASE, IMAGE, start_engine
from tests.system.deploy.machine import CONFIGURE, boot, install
from tests.system.deploy.wheel_server import BUILD_ARGUMENTS, offering


@pytest.fixture(scope="session")
def debian(tmp_path_factory):
    """A tar file of a small Debian 12 with Python and systemd."""
    tar = tmp_path_factory.mktemp("debian") / "base.tar"
    sources = [path for name in ("sources.list", "*.d/*.list", "*.d/*.sources") for path in Path("/etc/apt").glob(name)]
    run("mmdebstrap", "--variant=apt", "--include=python3,python3-venv,systemd,dbus", "bookworm", tar, *sources)
    yield tar
    tar.unlink()


@pytest.fixture(scope="session")
def wheels(tmp_path_factory):
    """A folder with all that `pip install .` needs on that Debian, so that the installs run without a network."""
    folder = tmp_path_factory.mktemp("wheels")
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text())
    needed = project["build-system"]["requires"] + project["project"]["dependencies"]
    run(sys.executable, "-m", "pip", "download", "--python-version=3.11", "--only-binary=:all:", "-d", folder, *needed)
    yield folder
    shutil.rmtree(folder)


@pytest.fixture(scope="package")
def booted(tmp_path_factory, debian, wheels):
    root = tmp_path_factory.mktemp("machine")
    install(root, debian, wheels)
    with Namespaces() as namespaces, boot(root, namespaces.lan()) as machine:
        yield machine
    shutil.rmtree(root)


@pytest.fixture
def machine(booted):
    """The booted machine as it was after the installation, with the daemon stopped. A failure shows its journal."""
    yield booted
    print(booted.journal())
    booted.sh("systemctl stop overlayd; systemctl revert overlayd; systemctl reset-failed" + CONFIGURE)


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
