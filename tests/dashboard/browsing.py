"""Short ways to do what a reader does."""

import csv
import io


def csv_text(header, rows):
    text = io.StringIO()
    csv.writer(text).writerows([header.split(","), *rows])
    return text.getvalue()


def choose(page, content, name="<b>mine.csv"):
    buffer = content.encode() if isinstance(content, str) else content
    page.get_by_label("File to import").set_input_files({"name": name, "mimeType": "", "buffer": buffer})


def drop(page, path, onto=".dropzone"):
    """Drag a file from outside the browser onto an element."""
    box = page.locator(onto).bounding_box()
    middle = {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}
    data = {"items": [], "files": [str(path)], "dragOperationsMask": 1}
    session = page.context.new_cdp_session(page)
    for step in "dragEnter", "dragOver", "drop":
        session.send("Input.dispatchDragEvent", {"type": step, "data": data, **middle})


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def unlock(page, url, key="key"):
    """Open an address with the key already entered, and with a clock that a test can put forward."""
    page.add_init_script(f"sessionStorage.setItem('spectrec-key', '{key}')")
    page.clock.install()
    page.goto(url)
    return page


def next_reading(page):
    """Skip the pause until the page next asks for the state of the service."""
    page.evaluate("import('./static/service.js').then((module) => void module.refresh())")


def open_view(page, name):
    page.get_by_role("navigation").get_by_role("link", name=name).click()
