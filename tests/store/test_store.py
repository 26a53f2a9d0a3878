"""Records that are put into a store by hand, and what reading, counting, rebuilding and merging make of them."""

import errno
import hashlib
import json
import os
import shutil
import zlib
from contextlib import closing
from dataclasses import astuple, replace
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import psutil
import pytest
from helpers.plans import function, method, metric, noise, signal, study
from helpers.studies import unpack

from hpcws import InputError
from hpcws.store import campaign, disk_space, layout, migration, reader, sparse, survey
from hpcws.store.block import RecordBlock
from hpcws.store.campaign import claimed, existing_folder, prepare, preview, reopen
from hpcws.store.ledger import Ledger, Span
from hpcws.store.measures import stored_measures
from hpcws.store.merging import merge
from hpcws.store.reader import Store
from hpcws.store.writer import FileSink, note_run, write_with_checksums
from hpcws.study.measuring import EXTRA_COLUMNS
from hpcws.study.status import FAILED, MISSING, OK, WARNING

CODES = {".": MISSING, "o": OK, "w": WARNING, "f": FAILED}
TWO = [method("A"), method("B")]


@pytest.fixture(autouse=True)
def small_blocks(tmp_path, monkeypatch):
    """So that a few records already span several blocks and pieces."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(reader, "_BLOCK_BYTES", 2 * 700)
    monkeypatch.setattr(survey, "_PIECE_RECORDS", 11)


def make(draft, folder="out", *redo):
    Path(folder).mkdir(parents=True, exist_ok=True)
    prepare(Path(folder), draft.plan, draft.series, *redo)
    return Path(folder)


def put(folder, method, cell, fits, start=0, kept=()):
    """Write the fields of consecutive fits of one method and cell, in more than one flush."""
    with Store(folder) as store, closing(FileSink(store.path)) as sink:
        block = RecordBlock(store, method, cell, start, start + len(fits))
        for row, fields in enumerate(fits):
            block.add({"status": OK} | fields, kept[row] if row < len(kept) else None)
            if row == 1:
                block.flush(sink)
        block.flush(sink)


def fill(folder, picture, offset=0):
    """Write fits as the picture shows them: a line for each method, a word for each cell, a letter for each replicate.

    The letters are those of CODES. The digits of each fit's MSE tell its place.
    """
    with Store(folder) as store, closing(FileSink(store.path)) as sink:
        for index, line in enumerate(picture):
            for cell, word in enumerate(line.split()):
                for replicate, letter in enumerate(word):
                    if letter != ".":
                        mse = np.nan if letter == "f" else offset + 100 * index + 10 * cell + replicate + 1.0
                        has_estimate = replicate < store.plan.kept and letter != "f"
                        block = RecordBlock(store, index, cell, replicate, replicate + 1)
                        estimate = np.full(layout.estimate_width(store.plan, cell), mse) if has_estimate else None
                        block.add({"status": CODES[letter], "mse": mse}, estimate)
                        block.flush(sink)
    return folder


def held(folder, field="mse"):
    """By method and cell, the field of each finished replicate, with -1 for NaN."""
    with Store(Path(folder)) as store:
        found = {
            (spec.name, cell.signal, cell.snr): store.finished(index, place, ["replicate", field])
            for index, spec in enumerate(store.plan.methods)
            for place, cell in enumerate(store.plan.cells)
        }
    return {
        key: dict(zip(rows["replicate"], np.nan_to_num(rows[field], nan=-1), strict=True))
        for key, rows in found.items()
        if rows.size
    }


def ledger(folder):
    with Store(folder) as store:
        return Ledger(store)


def identity(folder):
    with Store(folder) as store:
        return store.identity


def test_every_field_reads_back_from_its_documented_place():
    spec = method(extras={"one": [], "pair": [2], "omega": "levels"})
    folder = make(study([method("First"), spec], [signal(n=40), signal(n=8)], replicates=5))
    full = {"tries": 2, "mse": 1.5, "one": 2, "pair": [3, 4], "omega": [5, 6], "message": "σ" * 60}
    put(folder, 1, 1, [{}, full, {"status": FAILED, "pair": [7, 8]}], start=1)
    with h5py.File(folder / "results.h5") as file:
        rows = file["fits/1"][1]
        assert (file["fits/1"].attrs["method"], file.attrs["format_version"], file["runs"].shape) == (b"A", 3, (64,))
        assert hashlib.blake2b(file["plan"][()], digest_size=16).hexdigest().encode() == file["plan"].attrs["digest"]
        assert (list(file["fits"]), "estimates" in file, file["fits/0"].dtype.itemsize) == (["0", "1"], False, 168)
    assert rows[["replicate", "status", "tries"]].tolist() == [(0, 0, 0), (2, 1, 0), (3, 1, 2), (4, 3, 0), (0, 0, 0)]
    np.testing.assert_equal(rows["omega"][2], [np.nan, 5, 6, np.nan, np.nan, np.nan])
    np.testing.assert_equal([rows["mse"][1:4], rows["one"][1:4]], [[np.nan, 1.5, np.nan], [np.nan, 2, np.nan]])
    np.testing.assert_equal(rows["pair"][1:4], [[np.nan] * 2, [3, 4], [7, 8]])
    assert rows["message"][1:3].tolist() == [b"", ("σ" * 48).encode()]
    words = np.frombuffer(rows[2].tobytes()[:-8], "<u4").tolist()
    factors = np.frombuffer(hashlib.shake_128(b"hpcws").digest(8 * len(words)), "<u8").tolist()
    assert rows["checksum"][2] == sum(word * (factor | 1) for word, factor in zip(words, factors, strict=True)) % 2**64
    with Store(folder) as store:
        assert store.finished(1, 1).tobytes() == rows[1:4].tobytes()
        assert store.finished(1, 1, ["replicate", "absent"], range(2, 5)).tolist() == [(3,), (4,)]


@pytest.mark.parametrize(
    ("field", "value", "with_checksum"),
    [("status", 4, True), ("status", 0, True), ("replicate", 1, True), ("mse", 9, False)],
)
def test_a_record_that_is_wrong_in_any_way_is_not_done(field, value, with_checksum):
    folder = fill(make(study(capacity=4)), ["ooo"])
    with Store(folder) as store, closing(FileSink(store.path)) as sink:
        record = store.finished(0, 0)[1:2].copy()
        record[field] = value
        if with_checksum:
            write_with_checksums(sink, store.offset(0, 0, 1), record)
        else:
            sink.write_at(store.offset(0, 0, 1), record.view("u1").data)
    assert held(folder) == {("A", "Step", 1): {1: 1, 3: 3}}
    assert (ledger(folder).counts().damaged, ledger(folder).spans()) == (1, [Span(0, 1, 2, (0,))])


def test_the_ledger_counts_and_finds_what_the_job_lacks():
    draft = study([*TWO, method("Out")], snr=[1.0, 2.0, 3.0], replicates=6, capacity=7, job_methods=2, job_cells=2)
    found = ledger(fill(make(draft), ["o..wf.o oooooo. o", "o.o.f.. wwwfff.", "f"]))
    assert astuple(found.counts()) == (24, 18, 5, 4, 3, 0)
    assert found.counts().missing == 6
    assert list(map(astuple, found.spans())) == [(0, 1, 2, (0, 1)), (0, 2, 3, (0,)), (0, 3, 4, (1,)), (0, 5, 6, (0, 1))]
    assert (found.lacking_shards(6), found.lacking_shards(1)) == ([2, 3, 4, 6], [1])
    found.note(Span(0, 1, 4, (0, 1)), np.full((2, 3), OK), None)
    assert found.spans() == [Span(0, 5, 6, (0, 1))]


def test_a_shard_wants_only_its_share():
    found = ledger(fill(make(study(snr=[1.0, 2.0], replicates=6, shard=[2, 3])), ["..o... ......"]))
    assert (found.spans(), found.counts().total) == ([Span(0, 3, 4, (0,)), Span(1, 4, 6, (0,))], 4)


@pytest.mark.parametrize(
    ("other", "wanted"),
    [
        ([8, 12], 2),  # a standard error of 2, and a target of 0.2 · 10
        ([7.9, 12], 3),
        ([7.9, 12, 10], 3),
        ([1, 12, 10, 10], 5),
        ([1, 99, 1, 99, 1], 5),
        ([7], 2),
        ([np.nan, 7], 2),
        ([np.nan, np.nan], 2),
    ],
)
def test_a_cell_stops_at_the_first_checkpoint_where_all_are_precise(other, wanted):
    draft = study([*TWO, method("Out")], replicates=5, precision=0.2, min_replicates=2, job_methods=2)
    assert draft.plan.checkpoints == [2, 3, 4, 5]
    folder = make(draft)
    put(folder, 0, 0, [{"mse": 1.0}] * 5)
    noted = ledger(folder)
    status = [FAILED if np.isnan(mse) else OK for mse in other]
    noted.note(Span(0, 0, len(other), (1,)), np.array([status]), np.array([other]))
    put(folder, 1, 0, [{"mse": mse, "status": each} for mse, each in zip(other, status, strict=True)])
    assert ledger(folder).wanted(0) == noted.wanted(0) == range(wanted)
    assert Ledger(replace(draft, plan=replace(draft.plan, shard=[2, 2])), ()).wanted(0) == range(0)


@pytest.mark.parametrize("redo_failed", [False, True])
def test_a_rebuilt_store_holds_each_fit_in_its_new_place_as_was_foreseen(redo_failed):
    old = study([*TWO, method("Gone"), method("Out")], [signal(), signal("Redone")], snr=[1.0, 2.0], keep_estimates=2)
    folder = fill(make(old), ["ofo wf. o.. o..", "f.f", "oo", "f"])
    new = study(
        [method("New"), method("Gone"), *TWO[::-1]], [signal("Redone"), signal()], replicates=2, keep_estimates=2
    )
    foreseen = preview(folder, new.plan, new.series, ["Gone", "Redone"], redo_failed)[1]
    make(new, folder, ["Gone", "Redone"], redo_failed)
    assert held(folder) == {
        ("A", "Step", 1): {1: 1, 3: 3} | ({} if redo_failed else {2: -1}),
        ("A", "Step", 2): {1: 11, 2: -1},
        ("B", "Step", 1): {3: -1} | ({} if redo_failed else {1: -1}),
        ("Out", "Step", 1): {1: -1},
    }
    assert foreseen.spans() == ledger(folder).spans()
    with Store(folder) as store:
        assert [store.kept(3, cell)[1].tolist() for cell in range(3)] == [[], [[1] * 4], [[11] * 4]]


def test_fits_that_lack_an_estimate_are_foreseen_and_found_as_not_done():
    folder = fill(make(study(TWO, snr=[1.0, 2.0], replicates=5, keep_estimates=1)), ["ofwoo ooooo", "ooooo"])
    new = study(replicates=3, keep_estimates=4)
    foreseen = preview(folder, new.plan, new.series)[1]
    found = ledger(make(new))
    assert foreseen.spans() == found.spans() == [Span(0, 2, 3, (0,))]
    assert (found.counts().kept, found.counts().damaged) == (12, 0)


def test_stopping_by_precision_is_foreseen_from_the_stored_errors():
    folder, new = fill(make(study(replicates=2)), ["oo"]), study(replicates=9, precision=0.1, min_replicates=2)
    assert preview(folder, new.plan, new.series)[1].spans() == [Span(0, 2, 3, (0,))]


def test_estimates_lie_end_to_end_and_one_that_is_damaged_is_not_given():
    signals = [signal(n=2), signal("Random", 3, redraw=True)]
    folder = make(study(TWO, signals, keep_estimates=2))
    put(folder, 1, 1, [{}] * 3, kept=np.arange(12.0).reshape(2, 6))
    put(folder, 1, 0, [{}], start=1, kept=[np.array([8.0, 9])])
    with h5py.File(folder / "results.h5", "r+") as file:
        assert file["estimates/1"][...].tolist() == [0, 0, 8, 9, *range(12)]
        assert file["fits/1"]["estimate_checksum"][0].tolist() == [0, 2**32 + zlib.crc32(np.array([8.0, 9])), 0]
        file["estimates/1"][9] = 0
    with Store(folder) as store:
        assert [part.tolist() for part in store.kept(1, 0)] == [[2], [[8, 9]], [1, 2]]
        assert [part.tolist() for part in store.kept(1, 1)] == [[2], [[6, 7, 8]], [[9, 10, 11]]]
    assert astuple(ledger(folder).counts())[1::4] == (3, 1)
    with Store(make(study(), "none")) as store:
        assert store.kept(0, 0)[1].shape == (0, 4)


def test_fields_by_level_survive_a_longer_signal():
    spec = method(extras={"omega": "levels"})
    put(make(study([spec])), 0, 0, [{"omega": [1, 2], "message": "said"}])
    with Store(make(study([spec], [signal("Long", 16)]))) as store:
        np.testing.assert_equal(
            store.finished(0, 1, ["omega", "message"]).tolist(), [([1, 2, np.nan, np.nan], b"said")]
        )


def test_extra_columns_are_fields_like_any_other():
    own = metric(better={"late": "higher"})
    folder = make(
        study(
            [method("Plain"), method("A", [own], {"pair": [2]}, spare=True)],
            snr=[1.0, 2.0],
            metrics=[own],
            replicates=4,
        )
    )
    numbers = [{("", "k"): 1, ("OWN", "late"): 2}, {}, {("", "j"): 3, ("", "k"): 4}, {("replaced", "old"): 5}]
    put(folder, 1, 1, [{EXTRA_COLUMNS: each, "loss": 6, "pair": [7, 8]} for each in numbers])
    with Store(folder) as store:
        assert {name: field.better for name, field in stored_measures(store).items()} == {
            "loss": "lower",
            "j": None,
            "k": None,
            "late": "higher",
        }
        rows = store.finished(1, 1, ["pair", "loss", "k", "late", "old"])
        assert set(rows.dtype.names) == {"pair", "loss", "k", "late"}
        np.testing.assert_equal([rows["k"], rows["late"]], [[1, np.nan, 4, np.nan], [2, np.nan, np.nan, np.nan]])
        assert (rows["pair"].tolist(), store.finished(1, 1)["spare_names"][0]) == ([[7, 8]] * 4, b"k\nOWN\tlate")
        assert store.finished(1, 1, ["loss"]).dtype.names == ("loss",)
        assert store.dtypes[1]["message"].itemsize == 256


@pytest.mark.parametrize(("widths", "stored"), [([95, 96], 2), ([96, 96], 1), ([2] * 16, 16), ([2] * 17, 16)])
def test_too_many_extra_columns_give_a_warning(widths, stored):
    folder = make(study([method(spare=True)]))
    numbers = {("", f"{index:0{width}}"): index for index, width in enumerate(widths)}
    put(folder, 0, 0, [{EXTRA_COLUMNS: numbers, "message": "own"}, {}])
    with Store(folder) as store:
        row, _ = store.finished(0, 0)
        assert (len(stored_measures(store)), np.nansum(row["spare_values"])) == (stored, sum(range(stored)))
    lost = stored < len(widths)
    assert (row["status"], row["message"].startswith(b"Only %d of" % stored)) == (WARNING if lost else OK, lost)


@pytest.mark.parametrize(("redraw", "sigmas"), [(False, [5**0.5 / 3**0.5 / 2] * 2), (True, [1, 1.5])])
def test_the_true_sigma_of_each_fit(redraw, sigmas):
    folder = make(study(signals=[signal(redraw=redraw)], snr=[2.0]))
    put(folder, 0, 0, [{"mse": 8, "nmse": 2}, {"mse": 27, "nmse": 3}])
    with Store(folder) as store:
        assert store.true_sigma(0, store.finished(0, 0)).tolist() == pytest.approx(sigmas)


def test_samples_are_checked_and_a_store_that_shrinks_is_noticed():
    folder = make(study(signals=[signal(n=2), signal(n=3)], noises=[noise("site", n=4)]))
    with Store(folder) as store:
        assert [values.tolist() for values in store.series()] == [[1, 2], [1, 2, 3], [1, 2, 3, 4]]
        with h5py.File(folder / "results.h5", "r+", locking=False) as file:
            file["signals"][-1] = 0
        with pytest.raises(InputError, match="noise 'site' does not match"):
            store.samples(2)
        size = store.path.stat().st_size
        with store.path.open("r+b") as file:
            file.truncate(size - 1)
        with pytest.raises(InputError, match="cut short"):
            store.finished(0, 1)
    with pytest.raises(InputError, match=f"should have {size:,} bytes.*truncate -s {size} "):
        Store(folder)


@pytest.mark.parametrize(
    ("attribute", "value", "named"),
    [("format", None, "but not a campaign"), ("format", b"x", "but not a campaign"), ("format_version", 99, "Upgrade")],
)
def test_a_foreign_file_is_named(attribute, value, named):
    with h5py.File(make(study()) / "results.h5", "r+") as file:
        if value is None:
            del file.attrs[attribute]
        else:
            file.attrs.modify(attribute, value)
    with pytest.raises(InputError, match=named):
        Store(Path("out"))


def test_a_store_is_found_by_its_folder_or_its_own_name_and_a_garbled_plan_is_refused():
    path = make(study()) / "results.h5"
    assert existing_folder(path) == existing_folder(path.parent) == path.parent
    with pytest.raises(InputError, match="must be named"):
        existing_folder(Path(shutil.copy(path, "copy.h5")))
    with pytest.raises(InputError, match="holds no campaign"):
        Store(Path("nowhere"))
    with pytest.raises(InputError, match="is a file"), claimed(path):
        pass
    path.write_bytes(path.read_bytes().replace(b'"seed": 0', b'"seed": 1'))
    with pytest.raises(InputError, match="does not match its checksum"):
        Store(path)


def test_a_claim_clears_what_a_killed_rebuild_left():
    leftover = make(study()) / ".results.h5.1234.partial"
    leftover.touch()
    with claimed(Path("out")), claimed(Path("new/deep")):
        assert (leftover.exists(), Path("out/results.h5").exists(), Path("new/deep").is_dir()) == (False, True, True)


@pytest.mark.parametrize("count", [3, 64, 70])
def test_provenance_keeps_the_first_runs_and_the_last_through_a_rebuild_and_a_merge(count):
    with Store(make(study())) as store:
        for number in range(count):
            note_run(store, {"run": number, "long": "x" * (70 - number)})
    with Store(make(study(), "other")) as store:
        note_run(store, {"torn": "x" * 5000})
        note_run(store, {"run": "other"})
        assert store.runs() == [{"run": "other"}]
    with Store(make(study(replicates=4))) as store, h5py.File(store.path) as file:
        assert file["runs"].shape == (64,)
        assert [run["run"] for run in store.runs()] == [*range(min(count - 1, 63)), count - 1]
    shutil.copytree("out", "twin")
    merge([Path("twin"), Path("out")], Path("other"))
    with Store(Path("other")) as store:
        numbers = [run["run"] for run in store.runs()]
    assert numbers == ([0, 1, 2, "other"] if count == 3 else [*range(63), "other"])


def test_a_store_is_rebuilt_only_for_a_reason():
    folder, seen = make(study()), []
    for redo, redo_failed in (([], False), ([], False), (["A"], False), ([], True)):
        reopen(folder, redo, redo_failed)
        seen.append(identity(folder))
    assert len(set(seen)) == 3
    assert seen[0] == seen[1]


@pytest.mark.parametrize(
    ("picture", "redo_failed", "refused"), [("ofo", False, False), ("ofo", True, True), ("oo.", False, True)]
)
def test_a_revised_method_takes_no_fit(picture, redo_failed, refused):
    folder, new = fill(make(study(TWO)), [picture]), study([method(revision=2), TWO[1]])
    if refused:
        with pytest.raises(InputError, match=r"(?s)revision 1 and has 2.*Either use the release"):
            make(new, folder, [], redo_failed)
    else:
        assert make(new, folder, [], redo_failed)
        assert ledger(folder).plan.methods[0].revision == 1


def test_in_a_merge_a_success_wins_and_then_the_later_and_the_folder_is_the_latest():
    first = fill(make(study(replicates=6, keep_estimates=6, shard=[1, 2]), "a"), ["oofof."])
    second = fill(make(study(replicates=6, keep_estimates=6, shard=[2, 2]), "b"), ["ofo.ff"], offset=10)
    folder = fill(make(study(replicates=6, keep_estimates=6)), ["...o.."], offset=20)
    assert merge([first, second], folder) == [[1, 2], [2, 2]]
    assert held(folder) == {("A", "Step", 1): {1: 11, 2: 2, 3: 13, 4: 24, 5: -1, 6: -1}}
    with Store(folder) as store:
        assert (store.plan.shard, store.kept(0, 0)[1][:, 0].tolist()) == (None, [11, 2, 13, 24])


def test_a_merge_keeps_what_only_one_shard_holds_and_the_way_to_the_files():
    own = method(function=function(folder=str(Path("project").absolute())))
    first = make(study([own], shard=[1, 2]), "deep/a")
    second = fill(make(study([own, TWO[1]], shard=[2, 2], job_methods=1), "b"), ["", "o"])
    merge([first, second], Path("out"))
    assert (held("out"), ledger(Path("out")).plan.job_folder) == ({("B", "Step", 1): {1: 101}}, "../project")


@pytest.mark.parametrize(
    ("other", "named"),
    [
        (study(seed=1), "the seed was 0 and is 1"),
        (study([method(compare_with="A")]), "not compared"),
        (study(snr=[2.0]), "their cells differ"),
        (study(TWO), "their methods differ"),
        (study(replicates=4), "their replicates differ"),
        (study(precision=0.1), "their replicates differ"),
    ],
)
def test_shards_of_different_jobs_do_not_merge_in_either_order(other, named):
    first, second = make(study(), "a"), make(replace(other, plan=replace(other.plan, name="other")), "b")
    for places, folder in (([first, second], "out"), ([first, first, second], "out"), ([first], "b")):
        with pytest.raises(InputError, match=f"do not belong together: .*{named}"):
            merge(places, Path(folder))
    with pytest.raises(InputError, match="do not belong together"):
        merge([second, first], Path("out"))
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("campaign", "job"),
    [
        (study(TWO, snr=[1.0, 2.0], replicates=4), (["A", "B"], [1, 2], 4)),
        (study(TWO[::-1], snr=[2.0, 1.0], replicates=2, capacity=3, job_methods=1, job_cells=1), (["B"], [2], 2)),
        (study(TWO, snr=[2.0, 3.0], replicates=4, job_methods=1, job_cells=1), (["A"], [1, 2], 4)),
        (study([method("C"), method("B")], replicates=4, job_methods=1), (["A", "C"], [1], 4)),
        (study(TWO, replicates=2), (["A", "B"], [1], 3)),
    ],
)
def test_a_merge_never_undoes_a_change_of_the_job(campaign, job):
    merge([make(study(shard=[1, 2]), "shard")], make(campaign))
    plan = ledger(Path("out")).plan
    methods, cells = plan.methods[: plan.job_methods], plan.cells[: plan.job_cells]
    assert ([spec.name for spec in methods], [cell.snr for cell in cells], plan.replicates) == job


def test_a_merge_checks_a_campaign_of_the_same_name_too():
    with pytest.raises(InputError, match="do not belong together: the seed"):
        merge([make(study(seed=1), "shard")], make(study()))


@pytest.mark.parametrize("keep", [0, 300])
def test_the_foretold_size_is_that_of_the_file(keep):
    draft = study(TWO, [signal(n=2000), signal(n=3000)], replicates=300, keep_estimates=keep)
    size = (make(draft) / "results.h5").stat().st_size
    assert size <= disk_space.store_bytes(draft.plan) <= size + 4096
    assert disk_space.estimate_bytes(draft.plan) == 2 * keep * 5000 * 8


@pytest.mark.parametrize(
    ("shard", "total", "surplus", "refused"),
    [(None, 1, 0, False), (None, 1, -1, True), (None, 0, -1, False), ([1, 4], 1, 0, False), ([1, 4], 1, -1, True)],
)
def test_the_disk_must_have_space_for_a_store_or_for_its_share(monkeypatch, shard, total, surplus, refused):
    small, draft = study(replicates=1, shard=shard), study(replicates=50, shard=shard)
    folder = make(small)
    free = disk_space.store_bytes(draft.plan) // (4 if shard else 1) + surplus
    monkeypatch.setattr(shutil, "disk_usage", lambda place: (place.stat(), SimpleNamespace(total=total, free=free))[1])
    for act in (
        lambda: preview(Path("not/yet"), draft.plan, draft.series),
        lambda: preview(folder, draft.plan, draft.series),
        lambda: make(draft),
    ):
        if refused:
            with pytest.raises(InputError, match=r"would take \d+ kB, and .* Lower replicates"):
                act()
        else:
            act()
    free = 0
    stored = small if refused else draft
    assert preview(folder, stored.plan, stored.series)[1].counts().done == 0


@pytest.mark.parametrize(
    ("size", "words"),
    [
        (5, "5 bytes"),
        (5 * 10**6, "5.0 MB"),
        (999, "999 bytes"),
        (1234, "1.2 kB"),
        (10**7, "10 MB"),
        (2 * 10**18, "2,000 PB"),
    ],
)
def test_sizes_in_words(size, words):
    assert disk_space.in_words(size) == words


def test_a_plan_survives_its_text():
    own = {"function": function()}
    plan = study([method("A", **own), method("B", **own), method("C", function=function("2"))]).plan
    fields = json.loads(plan.to_json())
    assert ([spec["function"] for spec in fields["methods"]], type(plan).from_fields(fields)) == ([0, 0, 1], plan)


def test_format_1_in_the_terms_of_the_present_one():
    def old_method(name, own, metrics):
        return {"name": name, "function": own, "metrics": metrics}

    old = {
        "seed": 4,
        "methods": [old_method("a", None, ["peak"]), old_method("b", {"f": 1}, []), old_method("c", {"f": 2}, [])],
        "signals": [{"name": "Bumps", "origin": "built in"}, {"name": "own", "origin": "mine.py:own"}],
        "cells": [{"noise": "laplace"}] * 2,
    }
    new = migration.upgraded(old, 1)
    assert [(each["function"], each["spare"]) for each in new["methods"]] == [(None, False), (0, True), (1, True)]
    assert (new["seed"], new["functions"]) == (4, [{"f": 1}, {"f": 2}])
    bases = [[each["base"] for each in new[kind]] for kind in ("signals", "noises", "metrics")]
    assert bases == [["Bumps", None], ["laplace"], ["peak"]]


def test_a_store_of_format_1_is_rebuilt_even_if_its_job_is_the_same(monkeypatch):
    unpack("format-1", "old")
    monkeypatch.setattr(campaign, "with_job_folder", lambda plan, folder: plan)
    before = held("old")
    with Store(Path("old")) as store:
        prepare(Path("old"), store.plan, store.series())
    with Store(Path("old")) as store:
        assert (store.version, len(before), held("old")) == (layout.VERSION, 6, before)


def test_a_record_loses_and_gains_fields_in_a_rebuild():
    own = metric()
    put(make(study([method("A"), method("Out", [own])], metrics=[own])), 1, 0, [{"mse": 1, "loss": 2}])
    with Store(make(study([method("A", [own])], metrics=[own], keep_estimates=1), "out", ["own"])) as store:
        assert store.finished(1, 0, ["mse", "loss", "estimate_checksum"]).tolist() == [(1, 0)]


def test_a_late_shard_leaves_the_job_as_it_was_cut_down():
    shards = [make(study(TWO, shard=[part, 2]), f"shard-{part}") for part in (1, 2)]
    merge(shards, make(study(TWO, replicates=2, capacity=3, job_methods=1)))
    assert (ledger(Path("out")).plan.replicates, ledger(Path("out")).plan.job_methods) == (2, 1)


def test_a_folder_that_cannot_be_claimed_is_named(monkeypatch):
    monkeypatch.setattr(campaign, "_CLAIM_SECONDS", 0)
    with claimed(Path("out")), pytest.raises(InputError, match="out is in use by process"), claimed(Path("out")):
        pass

    def refuse(*_):
        raise PermissionError(13, "refused", "out/.lease")

    monkeypatch.setattr(campaign, "Lease", refuse)
    with pytest.raises(PermissionError, match="'out'"), claimed(Path("out")):
        pass


def test_no_file_is_left_open():
    folder, kept = make(study()), []
    Path("text").write_text("no store")
    h5py.File("foreign", "w").close()
    with Store(folder) as store:
        kept.append(store)
        note_run(store, {})
    for name in ("text", "foreign"):
        with pytest.raises(InputError) as refusal:
            Store(Path(name))
        kept.append(refusal)
    assert not [file for file in psutil.Process().open_files() if file.path.startswith(str(Path.cwd()))]


def test_a_store_cut_after_its_front_loses_only_records():
    wide = [method(f"M{index}", extras={f"field {k}": [] for k in range(30)}) for index in range(40)]
    draft = study(wide, replicates=20)
    folder = fill(make(draft), ["o"] * 40)
    size, front = (folder / "results.h5").stat().st_size, disk_space.front_bytes(draft.plan)
    with (folder / "results.h5").open("r+b") as file:
        file.truncate(front + 8000)
        file.truncate(size)
    assert 0 < ledger(folder).counts().done < 4


def test_kept_estimates_are_named_when_they_do_not_fit(monkeypatch):
    draft = study(signals=[signal(n=10**5)], replicates=3, keep_estimates=3)
    monkeypatch.setattr(shutil, "disk_usage", lambda place: SimpleNamespace(total=1, free=0))
    with pytest.raises(InputError, match=r"3\.5 MB, 69% of it for kept estimates.*Lower keep_estimates"):
        make(draft)


def test_a_file_that_cannot_have_its_size_is_refused(monkeypatch):
    def refuse(*_):
        raise OSError(22, "invalid")

    monkeypatch.setattr(os, "ftruncate", refuse)
    with pytest.raises(OSError, match="invalid"):
        disk_space.reserve(Path("file"), 10, 10)


def test_a_short_write_is_carried_on_and_a_failed_one_names_its_file(monkeypatch):
    Path("file").write_bytes(b"." * 8)
    write = os.pwrite
    with closing(FileSink(Path("file"))) as sink:
        monkeypatch.setattr(os, "pwrite", lambda descriptor, content, at: write(descriptor, content[:2], at))
        sink.write_at(2, memoryview(b"abcde"))
        assert Path("file").read_bytes() == b"..abcde."
        monkeypatch.setattr(os, "pwrite", lambda descriptor, content, at: write(-1, content, at))
        with pytest.raises(OSError, match="'file'"):
            sink.write_at(0, memoryview(b"a"))


def test_a_store_is_an_ordinary_file_and_is_built_without_locks(monkeypatch):
    locking, real = [], h5py.File
    monkeypatch.setattr(
        h5py, "File", lambda *words, **more: locking.append(more.get("locking")) or real(*words, **more)
    )
    Path("plain").touch()
    assert (make(study()) / "results.h5").stat().st_mode == Path("plain").stat().st_mode
    assert locking[0] is False


def test_a_holder_that_has_lost_its_claim_replaces_no_store():
    with claimed(Path("out")):
        before = identity(make(study()))
        for claim in Path("out").glob(".lease-*"):
            claim.unlink()
        with pytest.raises(InputError):
            make(study(replicates=4))
    assert identity(Path("out")) == before


def bytes_read_by(action):
    before = psutil.Process().io_counters().read_chars
    action()
    return psutil.Process().io_counters().read_chars - before


def test_a_shard_is_read_only_where_it_holds_records_in_its_share_or_not(monkeypatch):
    monkeypatch.setattr(reader, "_BLOCK_BYTES", 2**21)
    monkeypatch.setattr(survey, "_PIECE_RECORDS", 2**17)
    folder = make(study(snr=[1.0, 2.0], replicates=200_000, shard=[1, 2000]), "shard")
    put(folder, 0, 0, [{"mse": 1.0}] * 100)
    put(folder, 0, 1, [{"mse": 2.0}] * 7, start=150_001)  # as from before an extension
    size = (folder / "results.h5").stat().st_size
    assert bytes_read_by(lambda: ledger(folder)) < size / 50
    assert (ledger(folder).counts().done, ledger(folder).counts().kept) == (100, 7)
    assert bytes_read_by(lambda: merge([folder], Path("out"))) < size / 20
    with Store(Path("out")) as store:
        assert store.finished(0, 0)["replicate"].tolist() == list(range(1, 101))
        assert store.finished(0, 1)["replicate"].tolist() == list(range(150_002, 150_009))


@pytest.mark.parametrize("tells_of_holes", [True, False])
def test_a_shard_gives_the_records_that_a_full_reading_gives(monkeypatch, tells_of_holes):
    def refuse(*_):
        raise OSError(errno.EINVAL, "no SEEK_DATA here")

    monkeypatch.setattr(sparse, "_BLOCK_BYTES", 5000)
    folder = make(study(snr=[1.0, 2.0], replicates=3000, shard=[1, 9]), "shard")
    for cell, start, count in ((0, 0, 1), (0, 700, 90), (0, 2990, 10), (1, 0, 30), (1, 2999, 1)):
        put(folder, 0, cell, [{"mse": start + row} for row in range(count)], start)
    with Store(folder) as store:
        with store.path.open("r+b") as file:
            file.seek(store.offset(0, 0, 705) + 8)
            file.write(b"damaged!")
        whole = np.concatenate([records[valid] for _, records, valid in store.blocks(0, 0, 6000)])
        if not tells_of_holes:
            monkeypatch.setattr(os, "lseek", refuse)
        blocks = list(sparse.written_blocks(store, 0, 0, 6000))
        assert Ledger(store).counts().damaged == 1
    assert np.concatenate([records[valid] for _, records, valid in blocks]).tobytes() == whole.tobytes()
    assert whole.size == 131


def test_shards_whose_plans_agree_but_whose_signals_differ_do_not_merge():
    first, second = (study(shard=[part, 2]) for part in (1, 2))
    second = replace(second, series=[2 * values for values in second.series])
    with pytest.raises(InputError, match="its content has changed"):
        merge([make(first, "a"), make(second, "b")], Path("out"))
