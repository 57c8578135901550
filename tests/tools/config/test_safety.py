"""No setting that pycbc_sgchisq_config writes may lose a trigger or bend a fit."""

import pytest

from pycbc_sgchisq.plugin.ranking_names import our_form
from pycbc_sgchisq.plugin.rankings import FORMS, RANKINGS
from support.configuring import (
    FITTED,
    SMALL,
    THINNING,
    configure,
    in_jobs,
)


@pytest.mark.parametrize(
    "theirs, noted",
    [(4, True), (RANKINGS["newsnr_odds"].fit_threshold, False), (6, False)],
)
def test_a_fit_that_loses_triggers_is_noted(theirs, noted, caplog):
    configure("--ranking odds", text=FITTED.replace("= 6", f"= {theirs}"))
    assert ("fewer triggers are fitted" in caplog.text) == noted


@pytest.mark.parametrize(
    "more, threshold, note",
    [
        ("", "4.5", ""),
        ("[inspiral-l1]\nnewsnr-threshold = 5", "5", "the fits start there"),
        ("[inspiral-full_data]\nnewsnr-threshold = 6.25", "6.25", "start there"),
        ("[inspiral-injections]\nnewsnr-threshold = 5", "4.5", ""),
        ("[injections-bbh]\n[inspiral-bbh]\nnewsnr-threshold = 5", "4.5", ""),
        ("trigger-cuts = snr:5.25:lower", "5.25", "the fits start there"),
        ("trigger-cuts = snr:90:upper newsnr:5:lower_inc", "5", "start there"),
        ("trigger-cuts = psd_var_val:10:upper", "4.5", "also cuts triggers"),
        ("[inspiral-h1]\nchisq-threshold = 10", "4.5", "also cuts triggers"),
        (f"[inspiral-defaultvalues]\n{THINNING}", "6", "threshold stays yours"),
    ],
)
def test_no_fit_starts_below_the_triggers(more, threshold, note, caplog):
    after = configure("--ranking odds", text=FITTED + more)
    assert after["fit_by_template", "stat-threshold"] == threshold
    assert note in caplog.text and bool(note) == bool(caplog.text)


@pytest.mark.parametrize(
    "words, text, note",
    [
        ("--fit-threshold 4.5", in_jobs(THINNING, FITTED), "thins the triggers"),
        ("", f"{FITTED}trigger-cuts = snr:6.5:lower", "removes triggers below 6.5"),
        ("", in_jobs("chisq-snr-threshold = 7", FITTED), "were not tested"),
    ],
    ids=["thinned", "cut", "untested"],
)
def test_a_chosen_threshold_that_is_too_low_is_noted(words, text, note, caplog):
    configure(f"--ranking osg {words}", text=text)
    assert note in caplog.text


@pytest.mark.parametrize("form", [None, *FORMS])
def test_the_fit_threshold_moves_only_if_the_ranking_needs_it(form):
    after = configure(f"--ranking {form}" if form else "", text=FITTED)
    name = our_form("newsnr", form or FORMS[0])
    assert after["coinc", "sngl-ranking"] == name
    expected = RANKINGS[name].fit_threshold or 6
    assert float(after["fit_by_template", "stat-threshold"]) == expected


@pytest.mark.parametrize("words", ["", "--ranking osg_snr", "--fit-threshold 5"])
@pytest.mark.parametrize("stat", ["newsnr", "${coinc|sngl-ranking}"])
def test_what_deletes_triggers_stays_stock(stat, words):
    jobs = f"{THINNING}\nkeep-loudest-stat = {stat}\n"
    jobs += "sgchisq-snr-threshold = ${fit_by_template|stat-threshold}"
    text = in_jobs(jobs, FITTED) + f"[sngls]\ntrigger-cuts = {stat}:5.5:lower"
    after = configure(words, text=text)
    assert after["coinc", "sngl-ranking"] in RANKINGS
    assert after["inspiral", "keep-loudest-stat"] == "newsnr"
    assert after["inspiral", "sgchisq-snr-threshold"] == "6"
    assert after["sngls", "trigger-cuts"] == "newsnr:5.5:lower"


def test_thinning_by_our_ranking_is_obeyed_with_a_note(caplog):
    words = "--config-overrides inspiral:keep-loudest-stat:newsnr_odds"
    after = configure(words, text=in_jobs(THINNING))
    assert after["inspiral", "keep-loudest-stat"] == "newsnr_odds"
    assert "where no review can see it. newsnr is safe" in caplog.text


@pytest.mark.parametrize(
    "section, key, value",
    [
        ("coinc-full_data", "loudest-keep-values", "[-1:5,-3:5]"),
        ("sngls_statmap", "fit-threshold", "H1:0 L1:0"),
        ("combine_statmap&exclude_zerolag", "fit-threshold", "H1:0"),
        ("sngls", "statistic-keywords", "statistic_correction:-3"),
        ("sngls", "statistic-files", "fits.hdf"),
        ("page_farstat-summ", "max-x", "25"),
    ],
)
def test_values_in_the_statistics_units_are_noted_once(section, key, value, caplog):
    after = configure(text=f"{SMALL}[{section}]\n{key} = {value}")
    assert after[section.partition("&")[0], key] == value
    assert caplog.text.count(f"[{section}] {key}") == 1
