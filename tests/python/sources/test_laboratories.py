"""The readers of laboratories' files, and the rule that turns reads into calls."""

import gzip
import re

import pandas as pd
import pytest

from haplofield import DataWarning, InputError, prepare
from support import run_command
from support.layouts import write_miptools

pytestmark = pytest.mark.filterwarnings("ignore::haplofield.DataWarning")

PLACE = {"site": "Kiboga", "lat": 0.9, "lon": 31.8, "year": 2023}
E540 = "dhps:K540E"


def counts(source, markers=E540, column="tested", **options):
    prepared = prepare(source, markers, **options)
    assert prepared.rows_in == prepared.rows_used + len(prepared.account)
    table = prepared.pools.table
    return {r["mutation"]: (r["present"], r[column]) for r in table.to_dict("records")}


def sheet(**columns):
    table = pd.DataFrame({name: cells.split() for name, cells in columns.items()})
    return table.assign(sample=[f"s{row}" for row in table.index], **PLACE)


def reads(text):
    """Samples as `name K90 E10`, with commas between them."""
    rows = [
        (name, "dhps", 540, call[0], call[1:])
        for name, *calls in map(str.split, text.split(","))
        for call in calls
    ]
    columns = ["specimen_name", "gene", "aa_position", "aa", "reads"]
    return pd.DataFrame(rows, columns=columns).assign(**PLACE)


READS = reads("a K50 E0, b K98 E2, c K5 E5, d E2 E2, e K0, f K92 E8, g K2 E2 N2")


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ({}, (5, 6)),
        ({"min_reads": 10}, (3, 4)),
        ({"min_allele_reads": 3}, (3, 6)),
        ({"min_reads": 10, "min_allele_reads": 3}, (2, 4)),
        ({"min_allele_share": "8%"}, (4, 6)),
        ({"min_allele_share": 0.09}, (3, 6)),
    ],
)
def test_thresholds(rule, expected):
    assert counts(READS, **rule) == {"dhps 540E": expected}


def test_the_rule_is_named_and_every_sample_is_accounted_for():
    assert "one or two reads: 4 of 11, and 3 of" in str(prepare(READS, E540))
    calls = reads("a K50 E9, b E4, NTC_1 E20, Dd2 K30, Kib-9 K40").drop(columns=list(PLACE))
    places = pd.DataFrame({"Sample_ID": ["a", "b", "Dd2", "Kib-09"]}).assign(**PLACE)
    prepared = prepare(calls, E540, metadata=places, min_reads=10)
    rule = "a sample is tested with at least 10 reads, and carries an allele with any read"
    assert rule in str(prepared)
    assert prepared.pools.table[
        ["present", "tested", "mixed", "read_rule"]
    ].to_numpy().tolist() == [[1, 1, 1, rule]]
    assert dict(zip(prepared.account["mutation"], prepared.account["reason"], strict=True)) == {
        "b": "too few reads",
        "NTC_1": "control",
        "Dd2": "control",
        "Kib-9": "no place or year",
    }
    assert "'Kib-9' (the nearest is 'Kib-09')" in prepared.warnings[0]
    assert counts(calls, metadata=places, controls="none") == {"dhps 540E": (2, 3)}
    assert counts(calls, metadata=places, controls="dd*,B") == {"dhps 540E": (1, 1)}


def test_a_studys_control_arm_is_no_control():
    table = sheet(dhps_540="E " * 10).assign(sample=[f"control-{n}" for n in range(10)])
    assert counts(table) == {"dhps 540E": (10, 10)}


def test_a_faulty_row_does_not_leave_its_sample_wild_type():
    assert counts(reads("a K50 E?, b K9, c E9")) == {"dhps 540E": (1, 2)}


@pytest.mark.parametrize(
    "headers",
    [
        ["SampleID", "GeneID", "CodonID", "Codon", "AA", "Reads"],
        ["sample_name", "gene_id", "aa_position", "codon", "aa", "reads"],
    ],
)
def test_both_layouts_of_mad4hatter(tmp_path, headers):
    rows = [
        ("x_S1_L001", "0810800", 437, "GGT", "G", 30),
        ("y_S2_L001", "0810800", 437, "GCT", "A", 9),
    ]
    (tmp_path / "resistance_marker_module").mkdir()
    table = pd.DataFrame(rows, columns=headers)
    for name in ("resmarker_table.txt", "resmarker_table_by_locus.txt"):
        table.to_csv(tmp_path / "resistance_marker_module" / name, sep="\t", index=False)
    pd.DataFrame({"sample": ["x", "y"]}).assign(**PLACE).to_csv(tmp_path / "where.csv", index=False)
    assert counts(tmp_path, "dhps:A437G") == {"dhps 437G": (1, 2)}


@pytest.mark.parametrize(
    ("header", "cells", "options", "expected"),
    [
        ("dhps_540", "W M W/M M -", {}, (3, 1)),
        ("dhps_540", "WT mutant mixed", {}, (2, 1)),
        ("dhps_K540E", "0 1 2 2 -1", {}, (3, 1)),
        ("K540E", "0 1 2 2 NA", {}, (3, 1)),
        ("Pf Dhps:540", "K E [K/E]", {}, (2, 1)),
        ("Pf Dhps 540", "K E K/E", {}, (2, 1)),
        ("dhps_K540E", "1 2 1", {"values": "0-1-2"}, (3, 2)),
        ("dhps_540E", "0 0.02 1", {}, (2, 1)),
        ("dhps_540E", "0 0.02 1", {"min_allele_share": 0.05}, (1, 0)),
        ("dhps_K540", "1 1 0.6 0", {}, (2, 1)),
        ("dhps_540E", "0 35 100", {"values": "percent"}, (2, 1)),
        ("dhps_540E", "0% 35% 100%", {}, (2, 1)),
        ("dhps_540E", "0 1 1", {"values": "fractions"}, (2, 0)),
        ("dhps_540E", "0 1 1", {"values": "0-1-2"}, (2, 2)),
    ],
)
def test_coded_calls_and_their_mixed_infections(header, cells, options, expected):
    assert counts(sheet(**{header: cells}), column="mixed", **options) == {"dhps 540E": expected}


@pytest.mark.parametrize(
    ("header", "cells", "options", "cause"),
    [
        ("dhps_540E", "0 0.5 2", {}, "--values 0-1-2 or --values fractions"),
        ("dhps_540E", "0 35 100", {}, "row 1 has 35.*--values percent"),
        ("dhps_K540", "0 1 2", {}, "names the wild type"),
        ("dhps_540E", "0 1 1", {"mixed": "wild"}, "only the values 0 and 1"),
        ("dhps_540", "0 0.5 1", {}, "names no allele"),
        ("dhps_K540E", "1 2 1", {}, "1 could be the wild type"),
        ("dhps_540", "K E", {"controls": "s0,NTC*"}, r"--controls NTC\*: .* no sample"),
        ("dhps_540", "K E", {"min_reads": 5}, "leave out --min-reads"),
        ("dhps_540E", "0 1 2", {"min_allele_share": 0.1}, "leave out --min-allele-share"),
        ("dhps_540", "K E", {"values": "percent"}, "leave out --values"),
        ("dhps_540", "K E", {"columns": "site=Clinic"}, "has no column 'Clinic'"),
        ("dhps_540", "K E", {"format": "long"}, "no columns 'gene'"),
        ("dhps_540", "K E", {"min_allele_share": 5}, "such as 0.05 or 5%"),
    ],
)
def test_two_readings_and_idle_options_are_refused(header, cells, options, cause):
    with pytest.raises(InputError, match=cause):
        prepare(sheet(**{header: cells}), E540, **options)


def test_letters_stay_amino_acids_where_they_can_be():
    assert counts(sheet(crt_74="M M I"), "crt:M74I") == {"crt 74I": (1, 3)}
    both = counts(sheet(crt_74="M M M", crt_76="W M M"), "crt:M74I,K76T")
    assert both["crt 74I"] == (3, 3)
    assert "mixed" not in prepare(sheet(dhps_540E="0 1"), E540).pools.table
    with pytest.warns(DataWarning, match="no call at dhps codon 540 is E or K"):
        prepare(sheet(dhps_540="W M"), E540, values="amino-acids")


def test_a_mutant_that_was_not_typed_is_no_zero():
    found = counts(sheet(k13_C469F="0 2 0", k13_C469Y="NA NA 2"), "k13:C469F,C469Y")
    assert found == {"k13 469F": (1, 3), "k13 469Y": (1, 1)}


def test_phase_is_kept_and_its_lack_is_told():
    table = sheet(**{"crt_74-76": "IET MNK IET,MNK IEK,MNT [M/I][N/E]T", "crt_76": "T K T,K K,T T"})
    found = counts(table, "crt:M74I,N75E,K76T")
    assert {label: count for label, count in found.items() if "-" in label} == {
        "crt 74I-75E-76T": (2, 4),
        "crt 74I-75E-K76": (1, 4),
        "crt M74-N75-76T": (1, 4),
        "crt M74-N75-K76": (1, 4),
    }
    prepared = prepare(table, "crt:M74I,N75E,K76T")
    assert "Left 1 mixed sample of unknown phase" in str(prepared)
    assert counts(prepared.pools.table, "crt:M74I,N75E,K76T") == found


def test_a_gene_may_end_in_a_digit_and_the_samples_need_no_header(tmp_path):
    (tmp_path / "calls.tsv").write_text("\tmdr2_484[T]\texo_415\n1\tI\tG\n2\tT\tE\n")
    found = counts(tmp_path / "calls.tsv", "mdr2:T484I,exo:E415G", metadata=pd.DataFrame([PLACE]))
    assert (found["mdr2 484I"], found["exo 415G"]) == ((1, 2), (1, 2))


def test_a_report_card_joins_its_sheets_and_its_places(tmp_path):
    ids = {"Sample Internal ID": ["a", "b", "c", "d"]}
    first = ids | {
        "Date of Collection": "2022-03-04",
        "Location": ["Soma", "SOMA", "Soma", "Somma"],
    }
    first |= {
        "Kelch": ["WT", "WT C580Y", "", "WT"],
        "PfDHPS": ["SG[K/E]AA", "--K--", "-----", "SGEAA"],
    }
    with pd.ExcelWriter(tmp_path / "card.xlsx") as book:
        pd.DataFrame(first).to_excel(book, sheet_name="GRC", index=False)
        second = pd.DataFrame(ids | {"PGB:356": ["T", "[I/T]", "I", "I"]})[::-1]
        second.assign(**{"PfCRT:76": "K"}).to_excel(book, sheet_name="GRC2", index=False)
    (tmp_path / "places.csv").write_text("Location,lat,long\nSoma,13.4,-15.5\n")
    found = counts(tmp_path, f"{E540},crt:I356T,k13:C580Y")
    assert [found[x] for x in ("dhps 540E", "crt 356T", "k13 580Y")] == [(1, 2), (2, 3), (1, 2)]
    assert "'Somma' (the nearest is 'Soma')" in prepare(tmp_path, E540).warnings[0]


def test_nomadic_goes_by_its_calls_and_lists_only_what_was_found():
    table = sheet(gt="0/0 0/1 1/1 ./.", dp="90 200 8 2", wsaf="0.02 0.03 1 NA")
    table = table.assign(aa_change="K540E", amplicon="dhps-p317-707")
    found = counts(table, "dhps3")
    assert (found["dhps 540E"], found["dhps 437G"]) == ((2, 3), (0, 3))
    assert counts(table, min_reads=10, min_allele_share=0.05) == {"dhps 540E": (0, 2)}


@pytest.fixture
def tables(tmp_path):
    cells = {
        "k13-Cys469Phe": [(20, 0), (0, 0, 12), (5, 9), (2, 0)],
        "k13-Cys469Tyr": [(4, 0), (0, 12), (5, 0, 9), (2, 0)],
        "Crt-Asn649del": [(1, 1)] * 4,
    }
    write_miptools(tmp_path, pd.DataFrame(cells, list("abcd")))
    pd.DataFrame({"Sample_ID": list("abcd")}).assign(**PLACE).to_csv(
        tmp_path / "m.csv", index=False
    )
    (tmp_path / "notes.txt").write_text("Run of March\n")
    return tmp_path


def test_each_column_of_miptools_has_its_own_coverage(tables):
    plain = tables / "alternate_AA_table.csv"
    plain.with_suffix(".csv.gz").write_bytes(gzip.compress(plain.read_bytes()))
    plain.unlink()
    expected = {"k13 469F": (1, 3), "k13 469Y": (1, 2)}
    assert counts(tables, "k13", min_reads=10) == expected
    one = tables / "reference_AA_table.csv"
    assert counts(one, "k13", min_reads=10, metadata=tables / "m.csv") == expected


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: text.replace("\nd,", "\ne,"), "do not have the same samples: d, e"),
        (lambda text: text.replace("Cys469Tyr", "Cys580Tyr"), "do not have the same mutations"),
        (lambda text: text.replace("12.0", "99.0"), "b has more reads.*than its coverage"),
        (lambda text: text[: text.index("\nd,") + 6], "row 10: k13-Cys469Tyr is missing"),
        (lambda text: "", "is empty"),
        (lambda text: re.sub("(?m)^[^,]*", "", text), "has no column 'mutation name'"),
    ],
)
def test_tables_of_miptools_that_do_not_match_are_refused(tables, change, cause):
    file = tables / "alternate_AA_table.csv"
    file.write_text(change(file.read_text()))
    with pytest.raises(InputError, match=cause):
        prepare(tables, "k13")


def test_a_wild_type_is_not_listed_as_a_mutation(tmp_path):
    cells = {"crt-Val159Ile": [(9, 0), (9, 0), (0, 9)], "crt-Lys76Thr": [(9, 0), (0, 9), (0, 9)]}
    write_miptools(tmp_path, pd.DataFrame(cells, list("abc")))
    summary = str(prepare(tmp_path, metadata=pd.DataFrame([PLACE])))
    assert "Markers: crt:K76T,crt:V159I" in summary and summary.count("(2 codons): K76T, V159I")
    calls = reads("a K9, b K9, c E9").assign(aa_position=[87, 87, 540])
    with pytest.raises(InputError, match=r"\(2 codons\): K540E, 87K"):
        prepare(calls)


def test_a_missing_or_huge_table_of_miptools_is_refused(tables):
    (tables / "reference_AA_table.csv").unlink()
    with pytest.raises(InputError, match="lacks MIPTools' reference table"):
        prepare(tables, "k13")
    header = "Mutation Name," + ",".join(f"k13-Cys{n}Tyr" for n in range(1, 2001))
    (tables / "coverage_AA_table.csv").write_text(header + "\na" * 10_001)
    with pytest.raises(InputError, match="more than the limit of 20,000,000"):
        prepare(tables, "k13")


def test_the_command_takes_the_options(tables, capsys):
    options = "--markers", "k13:C469Y", "--min-reads", 10, "--min-allele-share", "5%"
    assert run_command("prepare", tables, *options, "--columns", "site=site") == 0
    assert "Kiboga 2023,0.9,31.8,2023.0,k13 469Y,1,2,0," in capsys.readouterr().out


def test_genotypes_of_a_vcf_file_are_no_counts():
    table = sheet(dhps_K540E="1/1 0/0 1/1").rename(columns={"sample": "ID"})
    with pytest.raises(InputError, match="sample=ID"):
        prepare(table, E540)


def test_a_column_of_counts_that_is_not_read_is_named():
    table = pd.DataFrame({"dhps_K540E": ["0/9", "3/9"], "Dhfr Ts Ile164Leu": "1/9", **PLACE})
    assert "'Dhfr Ts Ile164Leu'" in prepare(table.assign(year=[2022, 2023]), E540).warnings[0]


def test_reads_are_found_under_other_headers_or_missed_aloud():
    assert counts(READS.rename(columns={"reads": "umi_count"})) == counts(READS)
    other = READS.rename(columns={"reads": "support"})
    assert "Found no reads" in str(prepare(other, E540))
    assert counts(other, columns="reads=support") == counts(READS)


def test_the_nearest_name_is_found_without_the_sequencers_suffix():
    calls = reads("Kb1_S1_L001 K9, Kb2_S2_L001 E9").drop(columns=list(PLACE))
    places = pd.DataFrame({"sample": ["Kb1", "KB2"], **PLACE})
    assert "(the nearest is 'KB2')" in prepare(calls, E540, metadata=places).warnings[0]
