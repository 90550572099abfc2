"""The summary as text, HTML, Markdown and LaTeX."""

import re
from html.parser import HTMLParser

import numpy as np
import pytest
from helpers import RAT, close, load

from pyqlspack import qls, regression_table

HOSTILE = "<b>&amp;|*_$x$`\\{%#~^[1]\n"


def table_lines(text):
    return text.split("Coefficients:\n")[1].split("\n---")[0].splitlines()[1:]


def test_the_text_has_qlspacks_parts_and_numbers(rat_fit):
    text = repr(rat_fit)
    parts = ["Call:", 'correlation="markov"', "Signif. codes", "Estimated Scale Parameters:", "396.275"]
    parts += ["Correlation: Structure = markov", "0.9428284", "Number of clusters: 43   Maximum cluster size: 9"]
    places = [text.index(part) for part in [*parts, "min 1, mean 6.8, max 9", "Converged"]]
    assert places == sorted(places)
    assert table_lines(text)[-1].split() == ["group4", "-21.812645", "7.82795", "7.765", "0.00533", "**"]
    beta = rat_fit.coef()[1:]
    assert f"X2 = {beta @ np.linalg.solve(rat_fit.vcov().iloc[1:, 1:], beta):.3f} on 4 df" in text


@pytest.mark.parametrize("unit", [1e-12, 1e-4, 1, 1e7, 1e40])
@pytest.mark.parametrize(
    "right", ["time + group2", 'relevel(factor(group), ref = "2") * poly(time, degree = 2, raw = TRUE)']
)
def test_the_text_fits_80_columns_and_aligns_its_points(rat, unit, right):
    fit = qls(f"bp ~ {right}", rat.assign(bp=rat["bp"] * unit), "id", time=rat["time"] * 6e4, correlation="markov")
    text = repr(fit)
    assert max(map(len, text.splitlines())) <= 80
    lines = [line for line in table_lines(text) if re.search(r"\d\.\d", line)]
    assert len({tuple(match.start() for match in re.finditer(r"(?<=\d)\.(?=\d)", line)) for line in lines}) == 1
    close([float(re.search(r"-?\d+\.\d\S*", line)[0]) for line in lines], fit.coef(), 1e-3)


def test_few_clusters_get_one_line_of_advice(rat, rat_fit):
    few = qls(RAT, rat, "id", subset="id %% 2 == 0")
    advice = 'consider std_err="kc" or "md"'
    assert advice in repr(few) and advice not in repr(few.summary("kc")) and advice not in repr(rat_fit)


@pytest.fixture(scope="module")
def hostile():
    data = load("rat").assign(g=lambda d: np.where(d["group"] > 2, "z" + HOSTILE, "a"))
    return qls("bp ~ g", data, "id")


def test_html_keeps_names_as_text(hostile):
    class Reader(HTMLParser):
        tags, texts = set(), []

        def handle_starttag(self, tag, attrs):
            self.tags.add(tag)

        def handle_data(self, data):
            self.texts.append(data.strip())

    Reader().feed(hostile._repr_html_())
    assert Reader.tags == {"div", "table", "thead", "tbody", "tr", "th", "td"}
    assert "gz" + HOSTILE.replace("\n", "\\n") in Reader.texts


def test_markdown_and_latex_keep_names_as_text(hostile):
    assert r"gz&lt;b&gt;&amp;amp;\|\*\_\$x\$\`\\{%\#\~^\[1\]\\n" in hostile.summary().to_markdown()
    want = r"gz\textless{}b\textgreater{}\&amp;\textbar{}{*}\_\$x\${`}\textbackslash{}\{\%\#\textasciitilde{}"
    assert want in hostile.summary().to_latex()


def test_long_names_are_printed_whole(rat):
    arm, time = "randomised_treatment_allocation", "weeks_since_randomisation"
    fit = qls(f"bp ~ {arm} * {time}", rat.assign(**{arm: rat.group4, time: rat.time}), "id")
    lines = repr(fit.summary(level=0.95)).splitlines()
    assert max(map(len, lines)) <= 80
    close(float(lines[lines.index(f"{arm}:{time}") + 1].split()[0]), fit.coef().iloc[-1], 1e-3)
    assert f"{arm} x {time}" in repr(regression_table(fit, fit)).splitlines()
    ax = fit.plot("forest")
    ax.figure.canvas.draw()
    assert ax.get_position().width > 0.5
    assert ax.get_yticklabels()[-1].get_text().replace("\n", "") == f"{arm}:{time}"


def test_a_table_gives_the_unit_of_markovs_alpha(rat_fit):
    assert f"at the median gap of 15 it gives {rat_fit.alpha.item() ** 15:.3f}" in repr(regression_table(rat_fit))


def test_a_long_heading_stands_above_its_table(rat):
    name = "allocation_" * 6 + "arm"
    means = qls(f"bp ~ factor({name})", rat.assign(**{name: rat.group}), "id").emmeans(name)
    lines = repr(means).splitlines()
    assert max(map(len, lines)) <= 80 and lines[0] == name
    close([float(line.split()[1]) for line in lines[2:6]], means.tidy()["estimate"], 1e-3)
