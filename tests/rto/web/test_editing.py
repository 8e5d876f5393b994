import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rto
from rto.web import editing, forms
from rto.web.cases import ServedCase

LIMIT = ("limits", "recycle_out", "max")


def serve(case):
    return ServedCase(rto.load_case(case), "key")


def propose(served, edits):
    return editing.propose(served, editing.version_of(served.case), edits.items())


def save(served, edits):
    return editing.save(served, propose(served, edits), "ann")


def test_only_listed_keys_can_be_changed(reactor, console):
    client, text = console(reactor), reactor.read_text()
    for key in [
        "name",
        "model.path",
        "model.command",
        "model.timeout",
        "source.file",
        "source.url",
        "source.password",
        "source.table",
        "source.certificate",
        "sources.lab.file",
        "store.url",
        "publish.closed_loop",
        "publish.write.feed",
        "publish.valid_for",
        "schedule.max_failures",
        "tags.FI-101.sensor",
        "tags.FI-101.lab.tag",
        "tags.FI-101",
        "model",
        "model.inputs",
        "source",
    ]:
        answer = client.try_edit({tuple(key.split(".")): "x"})
        assert answer.status_code == 422 and "cannot be changed from the web" in answer.text, key
    assert reactor.read_text() == text


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        (("tags", "FI-101", "description"), "${HOME}", "environment variable"),
        (("tags", "${HOME}", "variable"), "feed", "environment variable"),
        (("tags", "FI-101", "valid"), ["${HOME}", 1], "environment variable"),
        (("tags", "FI-101", "description"), 'a"\n[model]', "one line"),
        (("tags", "FI-101", "unit"), {"sensor": "x"}, "one line"),
        (("tags", "\ud800", "unit"), "t/h", "printable|unicode"),
        (LIMIT, float("nan"), "must be a number"),
        (("model", "inputs", "kk"), 1, "not an input"),
        (("tags", "FI-101", "unit"), "degC", "tags.FI-101.unit"),
        (("tags", "FI-101", "sigma"), -1, "greater than 0"),
        (LIMIT, 7.5, "Nothing was changed"),
    ],
)
def test_a_bad_value_is_refused(reactor, key, value, message):
    with pytest.raises(rto.CaseError, match=message):
        propose(serve(reactor), {key: value})


def test_saving_changes_one_line_records_it_and_is_undone(reactor):
    served, text = serve(reactor), reactor.read_text()
    reactor.chmod(0o640)
    save(served, {LIMIT: 7.0})
    assert reactor.read_text() == text.replace("max = 7.5", "max = 7.0")
    assert reactor.stat().st_mode & 0o777 == 0o640
    editing.undo(served, 1, "bob")
    assert reactor.read_text() == text
    first, second = editing.entries(served)
    assert (first.user, first.changes) == ("ann", [editing.Change(LIMIT, 7.5, 7.0)])
    assert (second.user, second.undoes) == ("bob", 1)


def test_rows_come_and_go_and_comments_stay(reactor):
    reactor.write_text(reactor.read_text() + "\n[constraints]\nproduct = {}\n")
    served, before = serve(reactor), tomllib.loads(reactor.read_text())
    tag = ("tags", "FI 9.PV", "variable")
    save(
        served, {LIMIT: None, ("limits", "product", "max"): 9, ("constraints", "product", "min"): 0, tag: "k"}
    )
    after = tomllib.loads(reactor.read_text())
    assert after["limits"] == {"product": {"max": 9}} and after["tags"]["FI 9.PV"] == {"variable": "k"}
    assert "what the recycle compressor can take" in reactor.read_text()
    editing.undo(served, 1, "ann")
    assert tomllib.loads(reactor.read_text()) == before


def test_a_stale_edit_or_undo_is_refused_and_hand_edits_stay(reactor):
    served = serve(reactor)
    proposal = propose(served, {LIMIT: 7.0})
    save(served, {LIMIT: 6.0})
    with pytest.raises(editing.Stale):
        editing.save(served, proposal, "ann")
    save(served, {LIMIT: 5.0})
    with pytest.raises(editing.Stale, match="changed again"):
        editing.undo(served, 1, "ann")
    reactor.write_text(reactor.read_text().replace('"mcss"', '"mc"'))
    editing.undo(served, 2, "ann")
    assert 'loops = "mc"' in reactor.read_text() and "max = 6.0" in reactor.read_text()


def test_a_failed_save_leaves_the_file_and_the_record_alone(reactor, monkeypatch):
    served, text = serve(reactor), reactor.read_text()

    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "replace", full)
    with pytest.raises(rto.CaseError, match="No space"):
        save(served, {LIMIT: 7.0})
    assert reactor.read_text() == text and not editing.entries(served)
    assert not list(reactor.parent.glob(".case*"))


def test_a_bundled_case_is_never_edited(console):
    client = console("reactor")
    assert "rto init reactor" in client.try_edit({LIMIT: 7.0}).text
    assert "<fieldset disabled" in client.get("/cases/reactor/config/bounds").text


def test_a_broken_file_is_reported_and_the_last_good_case_stays(reactor, console):
    client = console(reactor)
    reactor.write_text("name = ")
    assert "cannot be used" in client.get(client.api).json()["problem"]
    assert client.try_edit({LIMIT: 7.0}).status_code == 409


def test_an_untouched_form_changes_nothing_and_a_decimal_comma_is_no_tag(reactor):
    case = rto.load_case(reactor)
    tables = tomllib.loads(case.text)
    for form in forms.FORMS.values():
        shown = {
            c.name: c.text for grid in form.grids for row in forms.rows(grid, case, tables) for c in row.cells
        }
        assert not list(forms.submitted(form, case, tables, shown))
    with pytest.raises(rto.CaseError, match="not a number"):
        list(
            forms.submitted(forms.FORMS["bounds"], case, tables, {'["limits", "recycle_out", "max"]': "7,5"})
        )


def test_any_text_changes_its_own_key_alone(reactor):
    served = serve(reactor)

    @settings(max_examples=25)
    @given(st.text("a\"'\\#[]=.{$ué ", min_size=1, max_size=12).filter(lambda text: "${" not in text))
    def check(text):
        expected = tomllib.loads(reactor.read_text())
        expected["tags"][text] = {"description": text}
        assert tomllib.loads(propose(served, {("tags", text, "description"): text}).text) == expected

    check()
