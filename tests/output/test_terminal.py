import io
import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from rich.cells import cell_len

import cookscale
from cookscale.output.text.colour import write_coloured
from cookscale.output.text.terminal import report_lines, report_text
from tests.output.support import GESELL, HOSTILE, JOBS, changed, grouped, sample, unwrapped


def widest(text):
    return max(map(cell_len, text.splitlines()))


def without_command(result):
    """A path cannot be broken, so its line is as long as the checkout makes it."""
    return changed(result, source="data.csv")


def test_the_main_job():
    lines = str(sample("cscd")).splitlines()
    assert lines[:9] == [
        "Linear mixed model (REML): 578 rows, 50 levels of id with 2 to 12 rows each",
        "                estimate   std error",
        "  (Intercept)      27.85        4.39       sd of id (Intercept)   26.79",
        "  age              8.726       0.176       sd of residual         28.27",
        "",
        "Influence of each id, given its size and covariates",
        "  id   rows      cd   expected   cscd1   cscd2   adjusted p",
        "  35     12   1.256      0.042    28.8    60.2      1.7e-12   *",
        "  24     12   0.959      0.042    21.7    45.6      3.3e-09   *",
    ]
    assert "*  13 of 50 are flagged (5% chance of any flag if the model is true and normal)." in lines


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize("width", [60, 80])
def test_reports_fit_and_say_if_they_lose_anything_by_it(job, width):
    result = without_command(sample(job))
    text = report_text(result._findings, width)
    assert widest(text) <= width
    whole, kept = (set(re.findall(r"\d+\.\d+", report)) for report in (unwrapped(result), text))
    assert kept == whole or (kept < whole and width < 80 and "No room for" in text)
    assert not re.search(r"\b(nan|None|inf)\b(?! of)", text)


def test_colour_adds_nothing_but_colour(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.delenv("NO_COLOR", raising=False)
    screen = io.StringIO()
    write_coloured([(text + "\n", role) for text, role in report_lines(sample("cscd")._findings, 80)], screen)
    assert "\x1b[" in screen.getvalue()
    assert re.sub(r"\x1b\[[0-9;]*m", "", screen.getvalue()) == str(sample("cscd")) + "\n"


@pytest.mark.parametrize(
    ("job", "phrases"),
    [
        ("cd", ["2 of 21 are flagged by the rule of thumb cooks_d > 4/21 = 0.190", "DFBETAS", "3.61"]),
        ("mr", ["ignores the response", "has no cutoff", "eigenvalue", "axis 5"]),
        (
            "logistic-cutoff",
            ["X^2 = 34.23 on 36 df", "old median rule", "a right model would give", "trials"],
        ),
        ("elliptical-test", ["1 of 21 is flagged", "1, 18"]),
        ("fit", ["95% interval", "Satterthwaite", "sd of id (Intercept)", "REML log-likelihood"]),
        ("fit --drop", ["With and without rows 2 and 18", "Significance at 5% changes for age."]),
        ("fit --rows", ["age, without each row in turn", "(none)", "changes for age (without 18)"]),
    ],
)
def test_what_each_report_says(job, phrases):
    assert [phrase for phrase in phrases if phrase not in unwrapped(sample(job))] == []


def test_few_flags_say_what_changes():
    text = unwrapped(sample("cd"))
    assert "Without row 18 alone, age loses significance (-1.13 to -0.779, p from 0.0018 to 0.15)." in text


def test_notes_and_cautions_are_shown():
    frame = pd.read_csv(GESELL[1]).assign(g=["a"] * 20 + ["b"])
    result = changed(cookscale.cscd("score ~ age + g", frame), cautions=("Take care.",))
    assert f"row 20: {result.table['note'].iloc[20]}" in unwrapped(result)
    assert "\nTake care.\n" in unwrapped(result)


def test_long_and_wide_labels_stay_within_the_page_and_distinct():
    labels = [f"{'東京都立病院' * 5}{n}" for n in range(4)] + [f"{'x' * 500}{n}" for n in range(4, 8)]
    text = str(cookscale.cscd("y ~ x", grouped(labels), by="g"))
    assert widest(text) <= 80
    assert all(re.search(f"[院x\n] *{n}\n", text) for n in range(8))


def test_many_coefficients_and_extreme_units():
    frame = grouped([f"level{n}" for n in range(40)])
    result = cookscale.cd("I(y * 1e12) ~ I(x * 1e20) + g", frame, full=True, top=3)
    text = str(result)
    assert widest(text) <= 80
    assert "29 more coefficients" in text
    assert f"{result.model['coefficients'][1]['estimate']:.3e}" in text


def test_a_small_change_in_a_large_estimate_is_visible():
    frame = pd.DataFrame({"y": 1e6 + np.linspace(0, 0.01, 12)})
    assert "1000000.0050" in str(cookscale.fit("y ~ 1", frame))


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, text):
        if self.lasttag != "style":
            self.texts.append(text)


@pytest.mark.parametrize("command", ["cscd", "cd", "fit"])
def test_text_from_the_data_stays_text(command):
    result = getattr(cookscale, command)("y ~ x", grouped(HOSTILE), by="g")
    page = Page(result._repr_html_())
    assert "script" not in page.tags
    assert all(text == "$" for text in page.texts if "$" in text)
    for text in (str(result), "".join(page.texts)):
        assert text.replace("\n", "").isprintable()
        assert all(shown in text for shown in (r"\x1b[31mred", "[bold]b[/]", "<script>x", r"a\u202eb"))


@pytest.mark.parametrize("job", JOBS)
def test_html_has_the_numbers_of_the_terminal(job):
    html = " ".join(Page(sample(job)._repr_html_()).texts)
    assert set(re.findall(r"\d+\.\d+", html)) == set(re.findall(r"\d+\.\d+", unwrapped(sample(job))))
