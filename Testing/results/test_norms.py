import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from HippoSubfieldsLib import InputError
from HippoSubfieldsLib.core.person import Person
from HippoSubfieldsLib.results.measures.dependability import REPEATABILITY_FILE, Repeatability, measured_figures
from HippoSubfieldsLib.results.measures.norms import Norms, fit_norms, norms_of, read_norms
from HippoSubfieldsLib.results.records.quality import Quality
from HippoSubfieldsLib.results.records.rows import Measure, StructureVolume
from HippoSubfieldsLib.results.records.run import AtlasUsed, ScanUsed
from HippoSubfieldsLib.studies.follow_up.change import changes_from_first, is_change_shown, years_from_first
from Testing.made_records import SOUND_SCAN, SOUND_SIDE, legend_of, made_record


def record(age=60, icv=1500, sex=None, *, protocol="starter-2", verdict="pass", network=True, cut=(), measures=()):
    return made_record(
        person=Person(age, sex),
        intracranial_volume_ml=icv,
        protocol=protocol,
        atlas=AtlasUsed("starter", 2, network, ()),
        quality=Quality(verdict, ()),
        sides={"left": replace(SOUND_SIDE, cut_structures=cut)},
        measures=measures,
    )


def z_of(volume, of, norms=None, name="Hippocampus"):
    return norms_of(norms).compare([Measure(name, "left", "volume_mm3", volume)], of)[0].z


def usual(of):
    low, high = (z_of(volume, of) for volume in (1000, 7000))
    return 1000 - low * 6000 / (high - low), 6000 / (high - low)


def test_the_starters_norms_have_the_trend_and_spread_of_nomis_as_shares_of_the_mean(data):
    header, left, _ = (line.split(",") for line in (data / "norms/nomis-hippocampus.csv").read_text().splitlines())
    terms = {name: float(cell) for name, cell in zip(header[2:], left[2:], strict=True)}
    middle, spread = usual(record(54.96, 1523.161))
    assert spread / middle == pytest.approx(terms["mse"] ** 0.5 / terms["intercept"], rel=0.01)
    for age, icv in ((20, 1300), (85, 1750), (95, 1400)):
        a, v = age - 54.96, 1000 * icv - 1523161
        theirs = terms["intercept"] + np.dot([a, a**2, a**3], [terms[each] for each in ("age", "age2", "age3")])
        theirs += terms["etiv"] * v + terms["age_x_etiv"] * a * v
        assert usual(record(age, icv))[0] / middle == pytest.approx(theirs / terms["intercept"], rel=0.005)


def test_without_a_head_size_the_norms_are_wider_and_go_by_sex():
    (_, narrow), (man, wide), (woman, _) = (
        usual(each) for each in (record(), record(60, None, "M"), record(60, None, "F"))
    )
    assert (wide > 1.1 * narrow, man > 1.04 * woman) == (True, True)


@pytest.mark.parametrize(
    "of",
    [
        *(record(None), record(17.9), record(101), record(verdict="fail"), record(network=False), record(cut=["CA"])),
        *(record(protocol="starter-1"), record(protocol="own: mine")),
    ],
)
def test_there_is_no_z_where_the_norms_do_not_hold(of):
    assert z_of(3000, of) is None
    assert z_of(3000, record(18, protocol="starter-2-split-ca", verdict="review", cut=["EC"])) is not None


@pytest.mark.parametrize(
    "change",
    [
        {"scans": (ScanUsed((180, 220, 180), (1.0, 1.0, 1.0), "FLAIR", True, 0.8),)},
        {"scan_measures": replace(SOUND_SCAN, real_thickness=6.0)},
        {"scan_measures": replace(SOUND_SCAN, in_template_space=True)},
        {"sides": {"left": replace(SOUND_SIDE, expected_dice=0.6)}},
        {"sides": {"left": replace(SOUND_SIDE, expected_dice=0.85, pattern=0.1)}},
    ],
)
def test_there_is_no_z_for_another_contrast_or_a_hippocampus_that_cannot_be_seen(change):
    assert z_of(3000, replace(record(), **change)) is None


def test_a_horn_that_is_wide_at_30_is_usual_at_85():
    young, old = (z_of(1300, record(age), name="Temporal horn") for age in (30, 85))
    assert (young > 2, abs(old) < 1) == (True, True)


def test_a_child_has_no_range_of_any_kind():
    rows = [Measure("Hippocampus", "both", "volume_asymmetry_percent", 30)]
    rows.append(Measure("Hippocampus", "left", "flair_signal_to_cortex", 1.3))
    assert all(norms_of(None).usual_range(row, record(18)) for row in rows)
    assert not any(norms_of(None).usual_range(row, record(9)) for row in rows)


def controls(random, count):
    ages, heads = random.uniform(30, 70, count), random.normal(1500, 120, count)
    volumes = 900 - 4 * (ages - 50) + 0.4 * (heads - 1500) + random.normal(0, 50, count)
    return [
        record(a, h, measures=[Measure("DG", "left", "volume_mm3", v)])
        for a, h, v in zip(ages, heads, volumes, strict=True)
    ]


def test_a_sites_norms_give_new_controls_a_standard_normal_z_even_when_fitted_to_few():
    random, scores = np.random.default_rng(0), []
    for _ in range(300):
        norms = json.loads(json.dumps(fit_norms(controls(random, 12), "site")))
        scores += [z_of(of.measures[0].value, of, norms, "DG") for of in controls(random, 3)]
    scores = [each for each in scores if each is not None]
    assert 700 < len(scores) < 850  # the others are older or younger than every control
    assert stats.kstest(scores, "norm").pvalue > 0.01


def test_too_few_or_mixed_controls_are_refused():
    some = controls(np.random.default_rng(0), 9)
    with pytest.raises(InputError, match="need 8 controls"):
        fit_norms(some[:7], "site")
    with pytest.raises(InputError, match="different protocols"):
        fit_norms([*some, replace(some[0], protocol="starter-1")], "site")


@pytest.mark.parametrize(
    "change", [{"spread": 0}, {"terms": {"height": 1}}, {"terms": {"": "a"}}, {"leverage": [[1]]}, {"other": 1}]
)
def test_damaged_norms_are_refused(tmp_path, change):
    norms = fit_norms(controls(np.random.default_rng(0), 12), "site")
    assert Norms.of(norms).models
    norms["models"][0] |= change
    (tmp_path / "norms.json").write_text(json.dumps(norms))
    with pytest.raises(InputError, match="no norms"):
        read_norms(tmp_path / "norms.json")


def test_age_and_sex_are_read_as_tables_have_them():
    cells = [("63,5", "female"), ("89", "m"), ("n/a", "n/a"), ("", "")]
    assert [Person.of(*each) for each in cells] == [Person(63.5, "F"), Person(89, "M"), Person(), Person()]
    for age in ("20-25", "89+", -1, 400, float("nan"), "inf"):
        with pytest.raises(InputError, match="is no age"):
            Person.of(age)


def test_the_change_a_year_and_its_repeatability_follow_the_dates():
    volumes = [[StructureVolume("CA", "left", each, 1, 0)] for each in (4040, 4040, 3960)]
    years = years_from_first(["2020-01-01", "2020-01-01", "2024-01-01"], 3)
    _, same_day, later = changes_from_first(volumes, [made_record(legend=legend_of("CA"))] * 3, years)
    assert (later.change_percent, later.change_percent_per_year, same_day.change_percent_per_year) == (-2, -0.5, None)
    assert later.repeatability_percent_per_year == pytest.approx(later.repeatability_percent / 4, abs=0.01)
    for dates in (["2024-01-01", "2020-01-01"], ["2020-01-01"], ["2020-01-01", "1.1.2024"]):
        with pytest.raises(InputError, match="date"):
            years_from_first(dates, 2)


def test_a_change_has_the_error_that_the_reports_of_its_scans_give():
    usual = made_record(network_id=next(iter(measured_figures(REPEATABILITY_FILE))))
    thick = replace(usual, scans=(ScanUsed((256, 256, 40), (0.8, 0.8, 3.0), "T1", True, 0.8),))
    volumes = [[StructureVolume(label.name, label.side, 900, label.value, 0) for label in usual.legend]] * 2
    for later in (usual, thick):
        errors = {
            change.name: change.repeatability_percent for change in changes_from_first(volumes, [usual, later])[12:]
        }
        reported = Repeatability.of(later)
        assert (errors["DG"], errors["Hippocampus without EC"]) == (reported.error("DG"), reported.error("Hippocampus"))
        assert is_change_shown("DG", [usual, later]) == (later is usual)


def test_a_sites_norms_keep_their_limits_of_age_though_some_controls_have_none():
    controls = [
        made_record(person=Person(age), measures=(Measure("Hippocampus", "left", "volume_mm3", 3000 + 50 * number),))
        for number, age in enumerate([18, 23, 29, 29, 34, 38, None, None])
    ]
    norms = fit_norms(controls, "site")
    assert [z_of(3000, made_record(person=Person(age)), norms=norms) is None for age in (30, 85)] == [False, True]
