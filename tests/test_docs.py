"""The manual's links lead somewhere, and its example configurations load."""

import re

import pytest

from nougat_worker.config.loading import load_config
from nougat_worker.config.topic_names import topic_names
from tests.support.pipeline import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_leads_to_every_page():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text()] == []


@pytest.mark.parametrize("page", ["README.md", "docs/telemetry.md", "docs/cards.md", "docs/settings.md"])
def test_the_first_example_is_a_whole_configuration(page, tmp_path):
    (path := tmp_path / "example.yaml").write_text(re.search(r"```yaml\n(.*?)```", (ROOT / page).read_text(), re.S)[1])
    assert topic_names(load_config(path)).inputs


@pytest.mark.parametrize("page", [page for page in PAGES if "```yaml" in page.read_text()], ids=lambda page: page.name)
def test_every_example_has_valid_settings(page, tmp_path, monkeypatch):
    for example in re.findall(r"```yaml\n(.*?)```", page.read_text(), re.S):
        for variable in re.findall(r"\$\{(\w+)\}", example):
            monkeypatch.setenv(variable, "from-the-environment")
        (path := tmp_path / "example.yaml").write_text(example)
        load_config(path)  # raises for an unknown setting or a wrong value
