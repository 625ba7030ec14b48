"""The user's ELAN file comes back whole, with our tiers added."""

import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pympi
import pytest
import soundfile
import toy

from asr.formats.elan import parse_elan

# Every element of the schema EAF 3.0, with every attribute.
EVERYTHING = """<?xml version="1.0" encoding="UTF-8"?>
<!-- before the root -->
<ANNOTATION_DOCUMENT xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" AUTHOR="A &amp; B"
 DATE="2020-01-01T00:00:00Z" FORMAT="3.0" VERSION="3.0"
 xsi:noNamespaceSchemaLocation="http://www.mpi.nl/tools/elan/EAFv3.0.xsd">
<LICENSE LICENSE_URL="urn:licence">All rights reserved</LICENSE><LICENSE/>
<HEADER MEDIA_FILE="" TIME_UNITS="milliseconds">
 <MEDIA_DESCRIPTOR MEDIA_URL="file:///old/x.mp4" RELATIVE_MEDIA_URL="./x.mp4" MIME_TYPE="video/mp4" TIME_ORIGIN="9000"/>
 <MEDIA_DESCRIPTOR MEDIA_URL="file:///old/x.wav" RELATIVE_MEDIA_URL="./x.wav" MIME_TYPE="audio/x-wav" TIME_ORIGIN="100"
  EXTRACTED_FROM="file:///old/x.mp4"/>
 <LINKED_FILE_DESCRIPTOR LINK_URL="file:///old/f0.csv" RELATIVE_LINK_URL="./f0.csv" MIME_TYPE="text/plain"
  TIME_ORIGIN="5" ASSOCIATED_WITH="file:///old/x.wav"/>
 <PROPERTY NAME="URN">urn:x</PROPERTY><PROPERTY NAME="lastUsedAnnotationId">40</PROPERTY><PROPERTY/>
</HEADER>
<TIME_ORDER>
 <TIME_SLOT TIME_SLOT_ID="ts1" TIME_VALUE="0"/><TIME_SLOT TIME_SLOT_ID="open"/>
 <TIME_SLOT TIME_SLOT_ID="unused" TIME_VALUE="30"/><TIME_SLOT TIME_SLOT_ID="ts3"/>
 <TIME_SLOT TIME_SLOT_ID="ts2" TIME_VALUE="1200"/>
</TIME_ORDER>
<TIER TIER_ID="Anna" PARTICIPANT="Anna" ANNOTATOR="B" LINGUISTIC_TYPE_REF="aligned" DEFAULT_LOCALE="en" LANG_REF="eng"
 EXT_REF="e1"><!-- within -->
 <ANNOTATION><ALIGNABLE_ANNOTATION ANNOTATION_ID="a7" TIME_SLOT_REF1="ts1" TIME_SLOT_REF2="ts2" SVG_REF="s" EXT_REF="e1"
  LANG_REF="eng" CVE_REF="c1"><ANNOTATION_VALUE> two  one
four </ANNOTATION_VALUE></ALIGNABLE_ANNOTATION></ANNOTATION></TIER>
<TIER TIER_ID="parts" PARENT_REF="Anna" LINGUISTIC_TYPE_REF="timed">
 <ANNOTATION><ALIGNABLE_ANNOTATION ANNOTATION_ID="p1" TIME_SLOT_REF1="ts1" TIME_SLOT_REF2="open">
  <ANNOTATION_VALUE>a</ANNOTATION_VALUE></ALIGNABLE_ANNOTATION></ANNOTATION>
 <ANNOTATION><ALIGNABLE_ANNOTATION ANNOTATION_ID="p2" TIME_SLOT_REF1="open" TIME_SLOT_REF2="ts3">
  <ANNOTATION_VALUE>b</ANNOTATION_VALUE></ALIGNABLE_ANNOTATION></ANNOTATION>
 <ANNOTATION><ALIGNABLE_ANNOTATION ANNOTATION_ID="p3" TIME_SLOT_REF1="ts3" TIME_SLOT_REF2="ts2">
  <ANNOTATION_VALUE>c</ANNOTATION_VALUE></ALIGNABLE_ANNOTATION></ANNOTATION></TIER>
<TIER TIER_ID="gloss" PARENT_REF="Anna" LINGUISTIC_TYPE_REF="symbolic">
 <ANNOTATION><REF_ANNOTATION ANNOTATION_ID="g1" ANNOTATION_REF="a7" EXT_REF="e1" LANG_REF="eng" CVE_REF="c1">
  <ANNOTATION_VALUE>e\u0301 a\u200bb &lt;c&gt;</ANNOTATION_VALUE></REF_ANNOTATION></ANNOTATION>
 <ANNOTATION><REF_ANNOTATION ANNOTATION_ID="g2" ANNOTATION_REF="a7" PREVIOUS_ANNOTATION="g1">
  <ANNOTATION_VALUE/></REF_ANNOTATION></ANNOTATION></TIER>
<LINGUISTIC_TYPE LINGUISTIC_TYPE_ID="aligned" TIME_ALIGNABLE="true" GRAPHIC_REFERENCES="false"
 CONTROLLED_VOCABULARY_REF="cv" EXT_REF="e1" LEXICON_REF="lr"/>
<LINGUISTIC_TYPE LINGUISTIC_TYPE_ID="timed" TIME_ALIGNABLE="true" CONSTRAINTS="Time_Subdivision"/>
<LINGUISTIC_TYPE LINGUISTIC_TYPE_ID="symbolic" TIME_ALIGNABLE="false" CONSTRAINTS="Symbolic_Subdivision"/>
<LOCALE LANGUAGE_CODE="en" COUNTRY_CODE="US" VARIANT="v"/>
<LANGUAGE LANG_ID="eng" LANG_DEF="urn:eng" LANG_LABEL="English"/>
<CONSTRAINT STEREOTYPE="Time_Subdivision" DESCRIPTION="two&#10;lines"/><CONSTRAINT STEREOTYPE="Symbolic_Subdivision"/>
<CONTROLLED_VOCABULARY CV_ID="cv" EXT_REF="e1"><DESCRIPTION LANG_REF="eng">Words</DESCRIPTION>
 <CV_ENTRY_ML CVE_ID="c1" EXT_REF="e1"><CVE_VALUE LANG_REF="eng" DESCRIPTION="d">two</CVE_VALUE></CV_ENTRY_ML>
</CONTROLLED_VOCABULARY>
<LEXICON_REF LEX_REF_ID="lr" NAME="n" TYPE="t" URL="urn:l" LEXICON_ID="i"
 LEXICON_NAME="l" DATCAT_ID="d" DATCAT_NAME="c"/>
<REF_LINK_SET LINK_SET_ID="s" LINK_SET_NAME="n" EXT_REF="e1" LANG_REF="eng" CV_REF="cv">
 <CROSS_REF_LINK REF_LINK_ID="x" REF_LINK_NAME="n" REF1="a7" REF2="g1" DIRECTIONALITY="undirected" EXT_REF="e1"
  LANG_REF="eng" CVE_REF="c1" REF_TYPE="t">text</CROSS_REF_LINK><GROUP_REF_LINK REF_LINK_ID="y" REFS="a7 g1"/>
</REF_LINK_SET>
<EXTERNAL_REF EXT_REF_ID="e1" TYPE="iso12620" VALUE="urn:e"/>
</ANNOTATION_DOCUMENT>
"""


def canonical(text):
    return ElementTree.canonicalize(text, with_comments=True)


def without_ours(text, original):
    """The elements whose ids the original lacks are taken out, and its counter of ids is set back."""
    builder = ElementTree.TreeBuilder(insert_comments=True)
    root, theirs = ElementTree.fromstring(text, ElementTree.XMLParser(target=builder)), ElementTree.fromstring(original)
    ids = [
        value for element in root.iter() for key, value in element.items() if key in ("ANNOTATION_ID", "TIME_SLOT_ID")
    ]
    assert len(set(ids)) == len(ids)
    for parent in (root, root.find("TIME_ORDER")):
        for child in [child for child in parent if child.tag in ("TIER", "TIME_SLOT", "LINGUISTIC_TYPE")]:
            if theirs.find(f".//{child.tag}[@{child.tag}_ID='{child.get(f'{child.tag}_ID')}']") is None:
                parent.remove(child)
    for counter in root.iterfind(path := "HEADER/PROPERTY[@NAME='lastUsedAnnotationId']"):
        assert int(counter.text) >= max(int(name[1:]) for name in ids if name[0] == "a")
        counter.text = theirs.findtext(path)
    return ElementTree.tostring(root, "unicode")


def root_of(text):
    return text[text.index("<ANNOTATION_DOCUMENT") :]


@pytest.fixture
def session(tmp_path):
    (folder := tmp_path / "in").mkdir()
    soundfile.write(folder / "x.wav", toy.speak(["two", "one", "four"])[0][:10400], 8000)
    (folder / "x.eaf").write_text(EVERYTHING, "utf-8")
    return folder


def test_every_element_of_the_schema_comes_back(triphones, session, cli):
    assert not cli("align", triphones, session, "--out", session / "aligned.eaf").code
    written = (session / "aligned.eaf").read_text("utf-8")
    assert canonical(without_ours(written, EVERYTHING)) == canonical(root_of(EVERYTHING))
    assert "<!-- before the root -->" in written
    order = [element.tag for element in ElementTree.fromstring(written)]
    assert list(dict.fromkeys(order))[:6] == ["LICENSE", "HEADER", "TIME_ORDER", "TIER", "LINGUISTIC_TYPE", "LOCALE"]
    assert order == sorted(order, key=order.index)
    words = next(tier for tier in parse_elan(written, session / "x.eaf") if tier.name == "Anna - words")
    assert [mark.label for mark in words.marks] == ["two", "one", "four"]


def test_aligning_again_keeps_the_tiers_that_the_user_may_have_corrected(triphones, session, cli):
    cli("align", triphones, session, "--format", "eaf", "--out", session, "--overwrite")
    (session / "x.eaf").write_text(corrected := (session / "x.eaf").read_text("utf-8") + "\n", "utf-8")
    assert not cli("align", triphones, session, "--out", session / "again.eaf").code
    again = (session / "again.eaf").read_text("utf-8")
    assert canonical(without_ours(again, corrected)) == canonical(root_of(corrected)) and "Anna - words (2)" in again


@pytest.mark.parametrize("transcript", ["x.eaf", "x.txt"])
def test_links_lead_to_the_recording_from_another_folder(triphones, session, cli, tmp_path, transcript):
    if transcript == "x.txt":
        toy.write_lines(session / transcript, ["two one four"])
    out = tmp_path / "some/where"
    assert not cli("align", triphones, session, "--format", "eaf", "--out", out).code
    links = [link.attrib for link in ElementTree.parse(out / "x.eaf").iterfind("HEADER/*")]
    targets = {(out / url).resolve() for link in links for key, url in link.items() if key.startswith("RELATIVE")}
    assert targets == {session / name for name in ("x.wav", "x.mp4", "f0.csv")[: 3 if transcript == "x.eaf" else 1]}
    assert transcript == "x.eaf" or pympi.Eaf(out / "x.eaf").get_annotation_data_for_tier("words")[0][2] == "two"


def test_slots_without_a_time_are_spread_within_their_own_tier():
    parts = next(tier for tier in parse_elan(EVERYTHING, Path("x.eaf"), Path("x.wav")) if tier.name == "parts")
    np.testing.assert_allclose([mark[1:3] for mark in parts.marks], [(0.1, 0.5), (0.5, 0.9), (0.9, 1.3)])
    assert parse_elan(EVERYTHING, Path("x.eaf"), Path("x.mp4"))[0].marks[0].start == 9


@pytest.mark.parametrize("name", ["links", "second", "toolbox", "tid", "lic", "uuid"])
def test_the_reported_files(htk, cli, tmp_path, name):
    samples, rate = soundfile.read(htk / "audio/george_0000_clean.wav")
    soundfile.write(tmp_path / f"{name}.wav", np.pad(samples, (rate // 2 * (name == "second"), 0)), rate)
    original = Path(shutil.copy(htk.parent.parent / f"elan-samples/{name}.eaf", tmp_path)).read_text()
    assert not cli("align", "english", tmp_path / f"{name}.wav", "--out", tmp_path / "out.eaf").code
    written = (tmp_path / "out.eaf").read_text()
    assert canonical(without_ours(written, original)) == canonical(root_of(original))
    (words,) = (tier.marks for tier in parse_elan(written, tmp_path / f"{name}.eaf") if tier.role == "word")
    assert [mark.label for mark in words] == ["zero", "seven", "three"]
    assert words[0].start == pytest.approx(0.2 + 0.5 * (name == "second"), abs=0.15)
