"""A page as a reader gets it: its text, its elements and its downloads."""

import base64
import csv
import io
from html.parser import HTMLParser

HOSTILE = '<img src=x onerror="alert(1)"></svg><script>alert(2)</script> $\\frac{a$ & {{7*7}}'


class Reading(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.files, self.ids, self._words, self._hidden = set(), {}, [], [], False
        self.feed(html)
        self.text = " ".join(" ".join(self._words).split())

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.add(tag)
        self._hidden = tag == "style"
        self.ids += [attributes["id"]] if "id" in attributes else []
        if "download" in attributes:
            data = base64.b64decode(attributes["href"].partition(",")[2])
            self.files[attributes["download"]] = data.decode("utf-8-sig")

    def handle_data(self, data):
        self._words += [] if self._hidden else [data]

    def file(self, ending):
        (content,) = [text for name, text in self.files.items() if name.endswith(ending)]
        return content

    def table(self, words):
        return list(csv.DictReader(io.StringIO(self.file(f"-{words}.csv"))))
