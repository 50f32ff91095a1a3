import os
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from .installs import RELEASES, ROOT, Install, install_release, why_no_history


@pytest.fixture(scope="session")
def releases(tmp_path_factory):
    """Every release, by its version."""
    if reason := why_no_history():
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up(f"the releases cannot be installed: {reason}")
    folders = [tmp_path_factory.mktemp(f"release-{version}-") for version in RELEASES]
    with ThreadPoolExecutor() as pool:
        return dict(zip(RELEASES, pool.map(install_release, RELEASES, folders), strict=True))


@pytest.fixture(scope="session", params=RELEASES)
def release(releases, request):
    """Each release in turn. `installs.only` and `installs.since` narrow a test to some."""
    return releases[request.param]


@pytest.fixture(scope="session")
def current():
    return Install("this tree", sys.executable, ROOT)


@pytest.fixture(params=["release-first", "tree-first"])
def both_ways(release, current, request):
    """The release and this tree, in one order and then in the other."""
    return (release, current) if request.param == "release-first" else (current, release)
