import pytest
from playwright.sync_api import expect, sync_playwright

from tests.console.helpers import launch
from tests.serve.conftest import quick_passwords  # noqa: F401
from tests.serve.helpers import PASSWORD

TIMEOUT_MS = 40_000


@pytest.fixture(scope="module")
def windows():
    """Gives the nth window, each with cookies of its own. They are kept, as opening one takes seconds."""
    expect.set_options(timeout=TIMEOUT_MS)
    with sync_playwright() as playwright:
        browser = launch(playwright)

        def window(number):
            if number == len(browser.contexts):
                # Without a graphics card, animation takes a whole core.
                browser.new_page(reduced_motion="reduce").set_default_timeout(TIMEOUT_MS)
            return browser.contexts[number].pages[0]

        yield window
        browser.close()


@pytest.fixture
def visit(windows):
    """Opens a page. The test fails if one logs an error that it does not excuse, or asks another host."""
    opened, faults = [], []

    def open_page(server, place="", user=None, excused=(), hosts=(), width=1366, scheme="light"):
        root, page = server.url.rstrip("/") + "/", windows(len(opened))

        def logged(message):
            if message.type == "error" and not any(words in message.text for words in excused):
                faults.append(f"{message.text} {message.location}")

        listeners = {
            "console": logged,
            "pageerror": lambda error: faults.append(error.stack),
            "request": lambda sent: sent.url.startswith((root, "data:", *hosts)) or faults.append(sent.url),
            "dialog": lambda question: question.accept(),
        }
        opened.append((page, listeners))
        for name, listener in listeners.items():
            page.on(name, listener)
        page.set_viewport_size({"width": width, "height": 768})
        page.emulate_media(color_scheme=scheme)
        if user:
            login = {"name": user, "password": PASSWORD}
            assert page.request.post(f"{root}api/1/session", data=login, headers={"X-Requested-With": "x"}).ok
        page.goto(f"{root}#/{place}")
        return page

    yield open_page
    for page, listeners in opened:
        page.goto("about:blank")
        page.context.clear_cookies()
        for name, listener in listeners.items():
            page.remove_listener(name, listener)
    assert not faults
