"""Headless Chromium, and a mock daemon for it to read."""

import os
import shutil
import threading

import pytest
from selenium import webdriver

from support.namespaces import Namespaces
from tests.system.deploy.map.mock import MockDaemon
from tests.system.deploy.map.page import DESKTOP, Page


@pytest.fixture(scope="package")
def driver():
    """These tests run in a namespace with loopback only, where a page must be self-contained."""
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in "--headless", "--disable-gpu", "--disable-background-networking", "--disable-dev-shm-usage":
        options.add_argument(flag)
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    service = webdriver.ChromeService(shutil.which("chromedriver"))
    with Namespaces() as namespaces, namespaces.isolated().entered(), webdriver.Chrome(options, service) as chrome:
        yield chrome


@pytest.fixture
def page(driver):
    page = Page(driver)
    yield page
    errors = page.errors()
    driver.get("about:blank")
    assert errors == []


@pytest.fixture
def show(page):
    """A function that opens the map of a mock daemon, and returns that daemon."""
    with MockDaemon() as daemon:
        threading.Thread(target=daemon.serve_forever, args=(0.05,)).start()

        def show(status, members=None, size=DESKTOP):
            daemon.status, daemon.members = status, members
            page.open(f"127.0.0.1:{daemon.server_port}", size)
            return daemon

        yield show
        daemon.stream.put(None)
        daemon.shutdown()
