import csv
from dataclasses import replace

import nibabel
import numpy as np
import pytest
from scipy import stats

from HippoSubfieldsLib import InputError, Quality, compare
from HippoSubfieldsLib.cli.main import main
from HippoSubfieldsLib.results.measures.norms import norms_of, read_norms, variables_of
from HippoSubfieldsLib.results.records.review import Review
from HippoSubfieldsLib.results.records.run import ScanUsed
from HippoSubfieldsLib.results.unfolding.sheet import flat_mesh
from HippoSubfieldsLib.studies.cohort.table import renew_table
from HippoSubfieldsLib.studies.comparison.statistics import tested_maps as permutation_test
from Testing.made_cohorts import made_cohort, made_people
from Testing.made_records import SOUND_SIDE, made_record


def compared(folder, people, output=None, **question):
    """Return the whole's rows by side, and all that was said."""
    said = []
    rows = compare(made_cohort(folder, people), output, **{"group": "group"} | question, notify=said.append)
    return {row.side: row for row in rows if row.name == "Hippocampus"}, " ".join(said)


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def test_without_adjustment_it_is_students_test_and_it_warns_of_the_ages(tmp_path):
    people = made_people(40)
    rows, said = compared(tmp_path, people)
    controls, patients = ([person["mm3"]["right"] for person in people[start::2]] for start in (0, 1))
    test = stats.ttest_ind(patients, controls)
    row = rows["right"]
    assert (row.reference, row.group, row.n_reference, row.n_group) == ("control", "AD", 20, 20)
    assert (row.difference, row.p) == pytest.approx((np.mean(patients) - np.mean(controls), test.pvalue))
    assert (row.low, row.high) == pytest.approx(test.confidence_interval())
    assert row.effect_size == pytest.approx(test.statistic * np.sqrt(2 / 20))
    assert "groups differ in age" in said


def test_adjustment_takes_out_ageing_and_leaves_the_loss_on_its_side(tmp_path):
    cohort = made_cohort(tmp_path / "cohort", made_people(60, loss=300))
    arguments = ["compare", str(cohort), "--group", "Group", "--adjust", "age,sex,icv", "--site", "site"]
    assert main([*arguments, "-o", str(tmp_path / "out")]) == 0
    rows = rows_of(tmp_path / "out/comparison.csv")
    left, right = (row for row in rows if row["name"] == "Hippocampus")
    assert float(left["low"]) < -300 < float(left["high"]) < -240
    assert float(right["low"]) < 0 < float(right["high"])
    assert [float(row["q"]) for row in rows] == pytest.approx(
        stats.false_discovery_control([float(row["p"]) for row in rows])
    )
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "left Hippocampus volume_mm3 (lower in AD)" in page
    assert sum(line.count("M") for line in page.split("<path") if 'width="3.5"' in line[:60]) >= 4 * 60
    methods = (tmp_path / "out/methods.txt").read_text(encoding="utf-8")
    assert all(words in methods for words in ("n = 30", "age, sex, icv and site", "Benjamini Y", "Klein S"))
    assert "Winkler" not in methods
    assert main([*arguments, "-o", str(tmp_path / "out")]) == 2
    assert main([*arguments, "-o", str(cohort), "--overwrite"]) == 2


def test_failed_rejected_repeated_and_cut_cases_are_left_out_and_named(tmp_path):
    people = made_people()
    clean, _ = compared(tmp_path / "clean", people)
    wild = {"columns": {"group": "AD"}, "mm3": {"left": 10.0, "right": 10.0}}
    cut = replace(SOUND_SIDE, cut_structures=("CA",))
    people[1]["subject"] = "twice"
    people += [
        wild | {"id": "failed", "record": {"quality": Quality("fail", ("Bad.",))}},
        wild | {"id": "rejected", "record": {"review": Review("rejected")}},
        wild | {"id": "again", "subject": "twice", "record": {"quality": Quality("review", ("Hm.",))}},
        wild | {"id": "groupless", "columns": {"group": "n/a"}},
        wild | {"id": "before", "subject": "converter", "columns": {"group": "control"}},
        wild | {"id": "after", "subject": "converter"},
        wild | {"id": "slab", "record": {"sides": {"left": cut, "right": cut}}},
    ]
    rows, said = compared(tmp_path / "cohort", people, tmp_path / "out")
    assert rows == clean
    left_out = {row["id"] for row in rows_of(tmp_path / "out/people.csv") if row["left_out"]}
    assert left_out == {"failed", "rejected", "again", "groupless", "before", "after"}
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert all(id in said and id in page for id in left_out)


def test_a_table_as_people_save_it_gives_the_result_of_a_clean_one(tmp_path):
    people = made_people(loss=200)
    clean, _ = compared(tmp_path / "clean", people, adjust="age,sex")
    lines = ["Memory study", "", "ID ;Diagnosis; Age (years);Sex;"]
    for number, person in enumerate(reversed(people)):
        group, sex = person["columns"].pop("group"), {"F": "female", "M": "Male"}[person.pop("sex")]
        group = f"{group.swapcase()}\u00a0" if number % 5 == 0 else group
        lines.append(
            f"{person['id'].upper().replace('P0', 'P')};{group};{str(person.pop('age')).replace('.', ',')};{sex};"
        )
    (table := tmp_path / "groups.csv").write_text("\r\n".join([*lines, ";;;;"]), encoding="utf-8-sig")
    assert compared(tmp_path / "cohort", people, group="diagnosis", adjust="Age, sex", table=table)[0] == clean


@pytest.mark.parametrize(
    ("count", "cells", "question", "message"),
    [
        (12, {}, {"group": "diagnosis"}, "no column 'diagnosis'. It has age, group, sex, site"),
        (12, {}, {"adjust": "weight"}, "no column 'weight'"),
        (12, {"group": ["AD", "ad "]}, {}, "single group"),
        (12, {"group": ["a", "b", "c"]}, {}, "3 groups .a, b, c.*--levels"),
        (12, {}, {"levels": "AD,MCI"}, "two different groups"),
        (5, {}, {}, "too few people: one group has 2"),
        (6, {}, {"adjust": "age,sex"}, "too few people for the model"),
        (12, {"drug": ["none", "some"]}, {"adjust": "drug"}, "tells the groups apart"),
        (12, {"mmse": ["28", "21", "<10"]}, {"adjust": "mmse"}, "holds numbers, but also '<10'"),
    ],
)
def test_a_question_that_cannot_be_answered_gets_its_cause(tmp_path, count, cells, question, message):
    people = made_people(count)
    for number, person in enumerate(people):
        person["columns"] |= {name: values[number % len(values)] for name, values in cells.items()}
    with pytest.raises(InputError, match=message):
        compared(tmp_path / "cohort", people, tmp_path / "out", **question)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("strays", "warning"), [(40, ""), (6, "rest on the sites"), (0, "cannot be allowed for")])
def test_a_scanners_offset_is_taken_out_and_confounding_is_named(tmp_path, strays, warning):
    people = made_people(40)
    for number, person in enumerate(people):
        site = number // 2 % 2 if number < strays else number % 2
        person["columns"]["site"] = str(site + 1)
        person["mm3"]["left"] += 900 * site
    rows, said = compared(tmp_path, people, site="site", adjust="age")
    assert ("confounded" in said, warning in said) == (bool(warning), True)
    assert rows["left"].difference == pytest.approx(0 if strays else 900, abs=120)


def test_mixed_networks_and_contrasts_are_named_and_a_groups_name_stays_text(tmp_path):
    people = made_people()
    people[0]["record"] = {"network_id": "another", "scans": (ScanUsed((9, 9, 9), (1, 1, 1), "FLAIR", True, 0.8),)}
    for person in people[1::2]:
        person["columns"]["group"] = "=<b>AD"
    _, said = compared(tmp_path / "cohort", people, tmp_path / "out")
    assert all(words in said for words in ("mixes the networks", "mixes the contrasts FLAIR and T1"))
    assert "<b>" not in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert rows_of(tmp_path / "out/comparison.csv")[0]["group"] == "'=<b>AD"


def test_a_thin_patch_is_mapped_on_its_side_and_nowhere_else(tmp_path):
    flat, random = flat_mesh(), np.random.default_rng(1)
    distance = np.linalg.norm((flat.places - (0.5, 0.6)) * (1, 2), axis=1)
    people = made_people(30)
    for number, person in enumerate(people[1:], start=1):
        left, right = 2 - 0.01 * person["age"] + flat.mesh.smoothed(random.normal(0, 1, (7262, 2)), 10).T
        person["thickness"] = {"left": left - 0.4 * (number % 2) * (distance < 0.12), "right": right}
    _, said = compared(tmp_path / "cohort", people, tmp_path / "out", adjust="age")
    left, right, difference = (
        nibabel.load(tmp_path / f"out/maps/hemi-{name}.shape.gii").agg_data() for name in ("L_p", "R_p", "L_difference")
    )
    assert (left[distance < 0.08] < 0.05).all()
    assert min(left[distance > 0.25].min(), right.min()) > 0.05
    assert difference[distance < 0.04].mean() == pytest.approx(-0.4, abs=0.1)
    assert "On the left, the ribbon is thinner in AD" in said
    assert "count only in the tables: p00" in said


def test_the_permutations_hold_their_error_rate_where_a_covariate_goes_with_the_group():
    random = np.random.default_rng(2)
    in_group = np.arange(16) % 2 == 1
    least = []
    for _ in range(300):
        age = in_group + random.normal(0, 1, 16)
        values = 3 * age[:, None] + random.normal(0, 1, (16, 1)) + random.normal(0, 1, (16, 30))
        found = permutation_test(values.astype(np.float32), in_group, np.c_[np.ones(16), age])
        least.append(found.p.min())
    assert 0.02 < np.mean(np.array(least) < 0.05) < 0.085
    columns = np.c_[in_group, np.ones(16), age]
    fit, squares, *_ = np.linalg.lstsq(columns, values)
    assert found.t == pytest.approx(fit[0] / np.sqrt(squares / 13 * np.linalg.inv(columns.T @ columns)[0, 0]), abs=1e-3)


def test_the_long_table_has_the_wide_ones_numbers_and_the_dictionary_has_every_column(tmp_path):
    people = made_people(3)
    people[0]["id"] = '=a,"{0}"'
    people[1]["record"] = {"review": Review("rejected")}
    del people[2]["mm3"]["right"]
    for _ in range(2):  # the second time, from what the table remembers
        renew_table(tmp_path if _ else made_cohort(tmp_path, people))
        wide, long = rows_of(tmp_path / "cohort.csv"), rows_of(tmp_path / "cohort-long.csv")
        by_id = {row["id"]: row for row in wide}
        assert len(long) == 10
        for row in long:
            title = f"{row['name']}_{row['side']}_mm3"
            assert (row["value"], row["z"]) == (by_id[row["id"]][title], by_id[row["id"]].get(f"{title}_z", ""))
            assert row["usable"] == ("0" if row["id"] == "p01" else "1")
    described = {(row["file"], row["column"]) for row in rows_of(tmp_path / "cohort-dictionary.csv")}
    assert described == {("cohort.csv", name) for name in wide[0]} | {("cohort-long.csv", name) for name in long[0]}
    assert "A user rejected 1 of" in (tmp_path / "methods.txt").read_text(encoding="utf-8")


def test_norms_can_be_fitted_to_the_controls_of_a_mixed_cohort(tmp_path):
    cohort = made_cohort(tmp_path / "cohort", made_people(80, loss=1500))
    assert main(["norms", "build", str(cohort), "--controls", "Group=Control", "-o", str(tmp_path / "n.json")]) == 0
    at_60 = variables_of(made_record(), age=60)
    model = norms_of(read_norms(tmp_path / "n.json")).model_for("Hippocampus", "left", "volume_mm3", at_60)
    assert model.value_at(0, at_60) == pytest.approx(4500 - 15 * 60, rel=0.02)
    assert main(["norms", "build", str(cohort), "--controls", "group=MCI", "-o", str(tmp_path / "m.json")]) == 2
