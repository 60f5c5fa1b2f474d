import base64
import io
import re
from html.parser import HTMLParser

import numpy as np
import pytest
from helpers.scenes import AIRBORNE, at_sea
from PIL import Image

import gpusar
from gpusar.cli.main import main

NAME = "<img src=x onerror=alert(1)> & 'bay'.h5"


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def all(self, name):
        return [attributes for tag, attributes in self.tags if tag == name]


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    gpusar.write(folder / NAME, at_sea(AIRBORNE, (900, 420), [330, 580], [50, 130], [50, 40]))
    assert main(["ships", str(folder / NAME), "-o", str(folder), "--device", "cpu"]) == 0
    return Page((folder / "report.html").read_text(encoding="utf-8"))


def test_it_needs_nothing_from_outside(page):
    links = [value for _, attributes in page.tags for key, value in attributes.items() if key in ("src", "href")]
    assert links
    assert all(link.startswith(("data:", "#")) for link in links)
    assert not re.search(r"@import|url\(", page.text)


def test_the_file_name_stays_text(page):
    assert NAME in page.text
    assert not any("onerror" in attributes for _, attributes in page.tags)


def test_each_ship_has_a_film_with_a_slider(page):
    assert [slider["type"] for slider in page.all("input")].count("range") == 2


def test_the_scene_shows_a_ship_where_it_is(page):
    content = base64.b64decode(page.all("img")[0]["src"].partition(",")[2])
    scene = np.asarray(Image.open(io.BytesIO(content)).convert("L"), float)
    lines = [scene.mean(axis=axis).argmax() / scene.shape[1 - axis] for axis in (1, 0)]
    assert sorted(lines) == pytest.approx([50 / 420, 330 / 900], abs=0.01)
