"""What a person does on the live page, by the names that they see."""

import csv
import io
from pathlib import Path

import pytest

expect = pytest.importorskip("playwright.sync_api").expect


def button(within, name):
    return within.get_by_role("button", name=name)


def follow(within, name):
    within.get_by_role("link", name=name, exact=True).click()


def tab(page, name):
    follow(page.locator("nav"), name)


def send(page, verb, fields):
    """Fills in the open dialog, and waits until the monitor has taken it."""
    dialog = page.get_by_role("dialog")
    for label, text in fields.items():
        dialog.get_by_label(label, exact=True).fill(text)
    dialog.get_by_role("button", name=verb, exact=True).click()
    expect(dialog).to_have_count(0)


def sign_in(page, token):
    send(page, "Connect", {"Token": token})


def column(page, title):
    return page.locator(f'#records td[data-title="{title}"]')


def downloaded(page):
    """The file's name, and its rows."""
    with page.expect_download() as caught:
        button(page, "Download CSV").click()
    text = Path(caught.value.path()).read_bytes().decode("utf-8-sig")
    return caught.value.suggested_filename, list(csv.DictReader(io.StringIO(text, newline="")))


def fits(page):
    """Nothing on show is wider than the screen, or scrolls sideways."""
    return page.evaluate(
        """[document.documentElement, ...document.querySelectorAll(".scroll, dialog")]
            .every((box) => box.scrollWidth <= box.clientWidth)"""
    )
