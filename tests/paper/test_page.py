import base64
from html.parser import HTMLParser

from gnuradio.timerev.paper.page import Cell, Page

AWKWARD = "<b>a & b</b> \"c\" 'd' &amp; ü"


class Parsed(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.texts.append(text.strip())


def test_every_text_stays_text_and_images_are_embedded(tmp_path):
    page = Page(AWKWARD)
    page.heading(AWKWARD, anchor=AWKWARD)
    page.paragraph(AWKWARD, lead=AWKWARD)
    page.table([AWKWARD], [[AWKWARD], [Cell(AWKWARD, AWKWARD, AWKWARD)]], AWKWARD)
    page.image(b"\x89PNG\xff", AWKWARD)
    page.write(tmp_path / "page.html")
    parsed = Parsed(tmp_path / "page.html")
    tags = dict(parsed.tags)
    assert "b" not in tags
    assert parsed.texts.count(AWKWARD) == 10
    assert tags["h2"] == {"id": AWKWARD}
    assert tags["td"] == {"class": AWKWARD}
    assert tags["a"] == {"href": f"#{AWKWARD}"}
    assert tags["img"]["alt"] == AWKWARD
    kind, data = tags["img"]["src"].split(",")
    assert (kind, base64.b64decode(data)) == ("data:image/png;base64", b"\x89PNG\xff")
