import json
from html.parser import HTMLParser

import plotly.graph_objects as go
import pytest

import rto
from rto.report.page import Page

HOSTILE = '"></script><a href="x">&'


def elements(markup):
    found, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: found.append((tag, dict(attributes)))
    parser.feed(markup)
    return found


def test_text_stays_text_and_plotly_comes_once():
    figure = go.Figure(go.Bar(x=[HOSTILE], y=[1], name="a\nb", hovertemplate="%{y}<extra></extra>"))
    page = Page(HOSTILE).heading(HOSTILE).paragraph(HOSTILE).note(HOSTILE).warning(HOSTILE)
    page.table([HOSTILE], [[HOSTILE]]).figure(figure, HOSTILE).figure(figure)
    found = elements(page.html())
    tags = [tag for tag, _ in found]
    assert "a" not in tags and tags.count("script") == 1
    assert not any("src" in attributes or "href" in attributes for _, attributes in found)
    first, _ = (json.loads(a["data-figure"])["data"][0] for _, a in found if "data-figure" in a)
    assert first["x"] == ['"&gt;&lt;/script&gt;&lt;a href="x"&gt;&amp;']
    assert (first["name"], first["hovertemplate"]) == ("a<br>b", "%{y}<extra></extra>")
    assert "<script" not in page.body() and page.body() in page.html()


def test_a_page_without_figures_has_no_script_and_no_empty_column():
    markup = Page("t").table(["name", ">value", "gone"], [["a", "1", ""]]).table(["none"], []).html()
    assert "<script" not in markup and "gone" not in markup and markup.count("<table") == 1
    assert '<td class="number">1</td>' in markup


def test_an_unwritable_path(tmp_path):
    with pytest.raises(rto.CaseError, match="cannot write the report"):
        Page("t").write(tmp_path / "missing" / "a.html")
