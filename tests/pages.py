"""Parses an HTML page, and asserts that it is one file that needs no network."""

import re
from html.parser import HTMLParser


class Page(HTMLParser):
    """The `text`, `tags`, element `ids` and link `addresses` of the HTML `source`."""

    def __init__(self, source):
        super().__init__()
        self.source = source
        self.text = ""
        self.tags = []
        self.ids = []
        self.addresses = []
        self.feed(source)
        self.text = " ".join(self.text.split())
        assert "script" not in self.tags
        assert not re.search(r"@import|url\((?!#)", source)
        assert len(self.ids) == len(set(self.ids))
        assert {url[1:] for url in self.addresses if not url.startswith("data:")} <= set(self.ids)
        # latex2mathml copies a command that it does not know into its output.
        assert not any("\\" in mathml for mathml in re.findall("<math.*?</math>", source))
        assert "Versions: python" in self.text

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.ids += [value for name, value in attributes if name == "id"]
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data
