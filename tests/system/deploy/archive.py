"""Folders that apt can use as a source, and packages to put in them."""

import hashlib
from email.utils import formatdate

from tests.system.deploy.commands import run


def index(folder):
    """Make the packages in a folder a flat, unsigned source."""
    entries = []
    for package in sorted(folder.glob("*.deb")):
        data = package.read_bytes()
        package.rename(folder / (name := package.name.replace("%", "")))  # apt would decode a % in the name
        where = f"Filename: ./{name}\nSize: {len(data)}\nSHA256: {hashlib.sha256(data).hexdigest()}\n"
        entries.append(run("dpkg-deb", "--field", folder / name) + where)
    (folder / "Packages").write_text("\n".join(entries))
    listed = (folder / "Packages").read_bytes()
    sums = f"SHA256:\n {hashlib.sha256(listed).hexdigest()} {len(listed)} Packages\n"
    (folder / "Release").write_text(f"Date: {formatdate(0, usegmt=True)}\n{sums}")
    folder.chmod(0o755)


def empty_package(name, scratch, folder):
    control = scratch / name / "DEBIAN/control"
    control.parent.mkdir(0o755, parents=True)
    control.write_text(f"Package: {name}\nVersion: 1\nArchitecture: all\nDescription: nothing\n")
    run("dpkg-deb", "--build", scratch / name, folder)


def with_version(package, version, scratch):
    """The package as a later release, whose program reports that version too."""
    root = scratch / version
    run("dpkg-deb", "--raw-extract", package, root)
    run("sed", "-i", f"s/^Version: .*/Version: {version}/", root / "DEBIAN/control")
    (module,) = root.glob("usr/lib/overlayd/lib/*/site-packages/overlayd/version.py")
    module.write_text(f'VERSION = "{version}"  # of another size, so that its bytecode is stale\n')
    run("dpkg-deb", "-Znone", "--build", root, scratch / f"overlayd_{version}.deb")
    return scratch / f"overlayd_{version}.deb"
