"""The map in a browser, as a user reads and works it."""

import math

from selenium import webdriver

from overlayd.testbed.launcher import wait_until

PHONE, DESKTOP = (390, 740), (1280, 800)
SIZES = {"phone": PHONE, "desktop": DESKTOP}


class Page:
    def __init__(self, driver):
        self.driver = driver

    def open(self, address, size=DESKTOP):
        screen = {"width": size[0], "height": size[1], "deviceScaleFactor": 1, "mobile": size == PHONE}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        self.driver.get(f"http://{address}/")
        wait_until(lambda: self.text("#headline"), what="the node's view")

    def open_node(self):
        self.driver.find_element("link text", "This node").click()
        wait_until(lambda: self.text("#headline"), what="the node's view")

    def open_cluster(self):
        self.driver.find_element("link text", "Whole cluster").click()
        wait_until(lambda: self.text("#totals"), what="the cluster's view")

    def ask_why(self):
        self.click("#why summary")
        wait_until(lambda: self.each("#map .self"), what="the rings")

    def click(self, selector):
        self.driver.find_element("css selector", selector).click()

    def press(self, *keys):
        webdriver.ActionChains(self.driver).send_keys(*keys).perform()

    def search(self, words):
        """The clients that the cards then list."""
        box = self.driver.find_element("id", "find")
        box.clear()
        box.send_keys(words)
        return self.each(".group .chips .chip", "e.dataset.name")

    def prefer(self, scheme):
        features = [{"name": "prefers-color-scheme", "value": scheme}]
        self.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": features})

    def each(self, selector, expression="e.textContent"):
        script = f"return [...document.querySelectorAll(arguments[0])].map((e) => {expression})"
        return self.driver.execute_script(script, selector)

    def text(self, selector):
        """The element's text, which is empty if the element is hidden."""
        return "".join(self.each(selector, "e.checkVisibility() ? e.textContent : ''"))

    def terms(self, selector):
        return dict(self.each(f"{selector} dt", "[e.textContent, e.nextSibling.innerText]"))

    def verdict(self):
        """The indicator's level and its words, read at one moment."""
        return tuple(self.each("#verdict", "[e.className, e.innerText]")[0])

    def wait_for_verdict(self, level, words=""):
        def shown():
            found_level, found_words = self.verdict()
            return found_level == level and words in found_words

        try:
            wait_until(shown, what=f"the verdict {level}, with {words!r}")
        except TimeoutError as error:
            raise TimeoutError(f"{error}; it is {self.verdict()}") from None

    def groups(self):
        """The names on each card, by its head or title."""
        title = "(e.querySelector('h3 bdi') ?? e.querySelector('h3').firstChild).textContent"
        clients = "[...e.querySelectorAll('.chips bdi')].map((name) => name.textContent)"
        return dict(self.each(".group", f"[{title}, {clients}]"))

    def focused(self):
        return self.driver.execute_script("const e = document.activeElement; return e.dataset.name ?? e.id")

    def boxes(self, selector):
        return self.each(selector, "e.getBoundingClientRect().toJSON()")

    def width(self):
        return self.each("html", "e.scrollWidth")[0]

    def from_centre(self, name):
        box = dict(self.each("#map .node", "[e.dataset.name, e.getBBox()]"))[name]
        return math.hypot(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)

    def ring(self, kind):
        (radius,) = self.each(f".ring.{kind}", "e.r.baseVal.value")
        return radius

    def errors(self):
        """Script errors and what the content security policy refused."""
        return [line for line in self.driver.get_log("browser") if line["source"] != "network"]
