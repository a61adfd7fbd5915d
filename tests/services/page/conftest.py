"""One real Chromium for every test of the page."""

import os

import pytest
from selenium import webdriver
from selenium.webdriver.chrome.service import Service

from tests.services.waiting import eventually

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

    def fill(self, within="#dialog", **fields):
        """Waits for each field, and types into it. A date is set, since its keys depend on the locale."""
        for name, value in fields.items():
            field = eventually(
                lambda name=name: self.find_elements("css selector", f"{within} [name={name}]")
            )[0]
            if field.get_property("type") == "date":
                self.execute_script("arguments[0].value = arguments[1]", field, str(value))
            else:
                field.clear()
                field.send_keys(str(value))

    def drop(self, files):
        """Drops files on the page, each given by its name and its text."""
        script = """
            const dataTransfer = new DataTransfer();
            for (const [name, text] of arguments[0]) dataTransfer.items.add(new File([text], name));
            document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));"""
        self.execute_script(script, list(files.items()))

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
