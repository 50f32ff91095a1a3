"""`make deb`: build dist/overlayd_VERSION+SYSTEM_ARCHITECTURE.deb. The same source gives the same bytes."""

import argparse
import gzip
import hashlib
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from importlib.metadata import Distribution
from pathlib import Path

import units

HERE = Path(__file__).resolve().parent
PROJECT = HERE.parents[1]
SYSTEM_PYTHON = Path("/usr/bin/python3")
MINOR = sys.version_info.minor
# A virtual environment, so that the daemon and Debian's own Python packages never see each other.
HOME = "usr/lib/overlayd"
LIBRARIES = f"{HOME}/lib/python3.{MINOR}/site-packages"
# The date of every file, unless SOURCE_DATE_EPOCH gives one. The tools below all read that variable.
DATE = "1767225600"  # 2026-01-01
FILES = {
    "etc/needrestart/conf.d/overlayd.conf": "deploy/debian/needrestart.conf",
    "etc/overlayd/overlayd.toml": "systemd/overlayd.toml",
    "usr/lib/sysusers.d/overlayd.conf": "systemd/sysusers.conf",
    "usr/share/doc/overlayd/README.md": "README.md",
    "usr/share/lintian/overrides/overlayd": "deploy/debian/lintian-overrides",
    "usr/share/overlayd/head-only.conf": "systemd/roles/head-only.conf",
    "usr/share/overlayd/icmp.conf": "systemd/icmp.conf",
    "DEBIAN/conffiles": "deploy/debian/conffiles",
}
PROGRAMS = {"usr/bin/overlayd": "launcher"} | {
    f"DEBIAN/{name}": name for name in ("preinst", "postinst", "prerm", "postrm")
}
FOLDERS = {
    "usr/share/doc/overlayd/docs": "docs",
    "usr/share/overlayd/apt": "examples/apt",
    "usr/share/overlayd/dns": "examples/dns",
    "usr/share/overlayd/mqtt": "examples/mqtt",
    "usr/share/overlayd/syslog": "examples/syslog",
}
BUILT_BEFORE = shutil.ignore_patterns(".*", "build", "dist", "*.egg-info", "__pycache__", "*.so")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path, help="the folder for the package")
    output = parser.parse_args().output
    if Path(sys.executable).resolve() != SYSTEM_PYTHON.resolve() or not shutil.which("dpkg-deb"):
        sys.exit(f"build.py: the package must be built on Debian, by {SYSTEM_PYTHON}")
    os.umask(0o022)
    os.environ.setdefault("SOURCE_DATE_EPOCH", DATE)
    os.environ["PYTHONHASHSEED"] = "0"  # it orders the sets in bytecode
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch, "root")
        version = install_python(root, Path(scratch, "source"))
        install_files(root)
        install_manuals(root)
        describe(root, version)
        output.mkdir(parents=True, exist_ok=True)
        for older in output.glob("overlayd_*.deb"):  # the manual installs dist/*.deb
            older.unlink()
        run("dpkg-deb", "--root-owner-group", "-z3", "--build", root, output)


def install_python(root: Path, source: Path) -> str:
    """Install the project and its dependencies, and return its version."""
    shutil.copytree(PROJECT, source, ignore=BUILT_BEFORE)  # setuptools would ship what an earlier build left behind
    libraries = root / LIBRARIES
    install = (sys.executable, "-m", "pip", "install", "--quiet", "--no-compile", "--no-deps", "--target", libraries)
    run(*install, "--no-build-isolation", source)
    shutil.rmtree(libraries / "bin")  # these scripts name the builder's Python
    run(*install, "--require-hashes", "--requirement", HERE / "libraries.txt")
    shutil.rmtree(libraries / "bin")
    (metadata,) = libraries.glob("overlayd-*.dist-info")
    (metadata / "direct_url.json").unlink()  # it names the scratch folder
    for record in libraries.glob("*.dist-info/RECORD"):  # they hold the hashes of the files that were just removed
        record.unlink()
    # The daemon may not write here, so it could never cache its bytecode. Several workers would make it differ.
    run(sys.executable, "-m", "compileall", "-q", "-s", root, "-p", "/", libraries)
    write(root / HOME / "pyvenv.cfg", f"home = {SYSTEM_PYTHON.parent}\ninclude-system-site-packages = false\n")
    (root / HOME / "bin").mkdir()
    (root / HOME / "bin/python").symlink_to(SYSTEM_PYTHON)
    return Distribution.at(metadata).version


def install_files(root: Path) -> None:
    for target, source in FILES.items():
        write(root / target, (PROJECT / source).read_bytes())
    for target, source in PROGRAMS.items():
        write(root / target, (HERE / source).read_bytes(), executable=True)
    for target, source in FOLDERS.items():
        for file in filter(Path.is_file, (PROJECT / source).rglob("*")):
            copy = root / target / file.relative_to(PROJECT / source)
            write(copy, file.read_bytes(), executable=os.access(file, os.X_OK))
    for name, text in units.packaged(PROJECT / "systemd").items():
        write(root / "lib/systemd/system" / name, text)
    others = f"Each bundled library has its licence in its .dist-info folder, under /{LIBRARIES}.\n"
    write(root / "usr/share/doc/overlayd/copyright", f"{(PROJECT / 'LICENSE').read_text()}\n{others}")


def install_manuals(root: Path) -> None:
    """From the packaged program's own parsers."""

    def generated(kind: str) -> bytes:
        environment = os.environ | {"PYTHONPATH": str(root / LIBRARIES)}
        return subprocess.check_output([sys.executable, "-B", HERE / "manuals.py", kind], env=environment)

    write(root / "usr/share/man/man1/overlayd.1.gz", gzip.compress(generated("man"), mtime=0))
    write(root / "usr/share/bash-completion/completions/overlayd", generated("bash"))
    write(root / "usr/share/zsh/vendor-completions/_overlayd", generated("zsh"))


def describe(root: Path, version: str) -> None:
    paths = (path.relative_to(root) for path in sorted(root.rglob("*")) if path.is_file() and not path.is_symlink())
    contents = {path: (root / path).read_bytes() for path in paths if path.parts[0] not in ("DEBIAN", "etc")}
    sums = (f"{hashlib.md5(data, usedforsecurity=False).hexdigest()}  {path}\n" for path, data in contents.items())
    write(root / "DEBIAN/md5sums", "".join(sums))
    system = platform.freedesktop_os_release()
    fields = {
        "version": f"{version}+{system['ID']}{system.get('VERSION_ID', '')}",  # Debian's testing has no number
        "architecture": subprocess.check_output(["dpkg", "--print-architecture"], text=True).strip(),
        "size_kib": sum(map(len, contents.values())) // 1024,
        "python": f"3.{MINOR}",
        "next_python": f"3.{MINOR + 1}",
        "libc": (os.confstr("CS_GNU_LIBC_VERSION") or "").removeprefix("glibc "),
    }
    write(root / "DEBIAN/control", (HERE / "control").read_text().format_map(fields))


def write(path: Path, content: str | bytes, *, executable: bool = False) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    path.chmod(0o755 if executable else 0o644)


def run(*command: str | Path) -> None:
    subprocess.run(command, check=True)


if __name__ == "__main__":
    try:
        main()
    except subprocess.CalledProcessError as error:  # the tool has said why
        sys.exit(f"build.py: `{' '.join(map(str, error.cmd))}` exited with status {error.returncode}")
