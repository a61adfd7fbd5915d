"""One real Chromium for every test of the page."""

import os

import pytest
from selenium import webdriver
from selenium.webdriver.chrome.service import Service

FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)


class Browser(webdriver.Chrome):
    def texts(self, selector):
        """The visible matches, read in one step so that a live update cannot fall between them."""
        script = "return [...document.querySelectorAll(arguments[0])].filter(e => e.checkVisibility())"
        return self.execute_script(f"{script}.map(e => e.textContent.trim())", selector)

    def tickers(self):
        return self.texts("#tickers tbody th")

    def one(self, selector):
        return self.find_element("css selector", selector)

    def greens(self):
        """What is painted green, whatever its class."""
        return self.execute_script("""
            return [...document.querySelectorAll("main *")].filter(e => {
              const [red, green, blue] = getComputedStyle(e).color.match(/[\\d.]+/g).map(Number);
              return !e.children.length && green > red + 40 && green > blue + 20;
            }).map(e => e.textContent)""")

    def complaints(self):
        """Errors in the console since the last call, those of the content security policy among them."""
        return [entry["message"] for entry in self.get_log("browser") if entry["level"] == "SEVERE"]

    def resize(self, width):
        size = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        self.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)

    def scrolls_sideways(self):
        return self.execute_script("const e = document.documentElement; return e.scrollWidth > e.clientWidth")


@pytest.fixture(scope="session")
def chromium(installed):
    options = webdriver.ChromeOptions()
    options.binary_location = installed("chromium")
    for flag in (*FLAGS, *["--no-sandbox"] * (os.geteuid() == 0)):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with Browser(
        options, Service(installed("chromedriver"))
    ) as browser:  # a named driver is never downloaded
        yield browser


@pytest.fixture
def browser(chromium):
    chromium.resize(1360)
    chromium.complaints()
    yield chromium
    chromium.get("about:blank")
