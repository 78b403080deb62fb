import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cofire
from cofire_datasets.readers import phy
from cofire_datasets.readers.phy import PhyReader
from marked_traces import frames_by_name

# At 25 kHz a bin has 2,500 samples.
SAMPLES = [10, 2_499, 2_500, 7_500, 7_501, 30_000, 50_000]
CLUSTERS = [7, 300, 300, 2, 41, 7, 2]
EVERY = {"2": [3, 20], "7": [0, 12], "41": [3], "300": [0, 1]}
PARAMS = "dat_path = 'C:\\Users\\N\\x.dat'\nn_channels_dat = 32\nsample_rate = 25000.\n"
GROUPS = "cluster_id\tgroup\n2\tgood\n41\tnoise\n300\tmua\n"


def write(folder, samples=SAMPLES, clusters=CLUSTERS):
    np.save(folder / "spike_times.npy", np.uint64(samples)[:, np.newaxis])
    np.save(folder / "spike_clusters.npy", np.uint32(clusters))
    (folder / "params.py").write_text(PARAMS)
    return folder


@pytest.fixture
def folder(tmp_path):
    return write(tmp_path)


def test_all_but_the_noise_clusters(folder):
    (folder / "cluster_group.tsv").write_text(GROUPS)
    recording = cofire.load(folder)
    assert frames_by_name(recording) == {"2": [3, 20], "7": [0, 12], "300": [0, 1]}
    assert recording.decisions["sample rate"] == "25,000 Hz (from params.py)"
    cells = "3 of 4 clusters (1 good, 1 mua, 1 unlabelled; 1 noise left out)"
    assert recording.decisions["cells"] == cells


@given(st.lists(st.tuples(st.integers(0, 80), st.integers(-1, 1), st.integers(0, 900))))
def test_counts_agree_with_integer_division(tmp_path_factory, near_edges):
    pairs = [(2_500 * (edge + 1) + off, cluster) for edge, off, cluster in near_edges]
    pairs += [(250_000, 0), (250_000, 1)]
    samples, clusters = zip(*pairs, strict=True)
    recording = PhyReader().read(write(tmp_path_factory.mktemp("phy"), samples, clusters))
    expected = np.zeros((101, 901), dtype=int)
    np.add.at(expected, (np.array(samples) // 2_500, clusters), 1)
    np.testing.assert_array_equal(recording.counts.toarray(), expected[:, sorted(set(clusters))])


@pytest.mark.parametrize("name", ["params.py", "spike_times.npy", "spike_positions.npy"])
def test_one_of_phys_files_selects_the_whole_folder(folder, name):
    np.save(folder / "spike_positions.npy", np.ones((7, 2)))
    assert frames_by_name(cofire.load(folder / name)) == EVERY


@pytest.mark.parametrize("name", ["raster.npy", "spikes.npy", "spike_counts.npy"])
def test_a_users_own_file_in_the_folder_is_not_claimed(folder, name):
    np.save(folder / name, np.eye(40, 3))
    assert not PhyReader().claims(folder / name)


def test_templates_are_used_only_without_clusters(folder):
    np.save(folder / "spike_templates.npy", np.uint32([[0], [0], [0], [0], [1], [1], [1]]))
    assert frames_by_name(cofire.load(folder)) == EVERY
    (folder / "spike_clusters.npy").unlink()
    assert frames_by_name(cofire.load(folder)) == {"0": [0, 1, 3], "1": [3, 12, 20]}
    (folder / "cluster_group.tsv").write_text(GROUPS)
    with pytest.warns(UserWarning, match="merges and splits"):
        cofire.load(folder)


@pytest.mark.parametrize("dtype", [np.int64, np.uint64])
def test_a_spike_just_before_the_first_sample_is_left_out(folder, dtype):
    np.save(folder / "spike_times.npy", np.array([-10, *SAMPLES[1:]]).astype(dtype))
    recording = cofire.load(folder)
    assert frames_by_name(recording) == EVERY | {"7": [12]}
    assert recording.decisions["early spikes"].startswith("1 ")


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (np.divide(SAMPLES, 25_000), "not seconds"),
        (SAMPLES[1:], "6 spikes but spike_clusters.npy has 7"),
        ([-(2**31), *SAMPLES[1:]], "overflow"),
        (np.ones((7, 2), dtype=int), r"shape \(7, 2\)"),
        (np.array(SAMPLES, dtype=object), "pickled"),
        ([], "no spikes|empty"),
    ],
)
def test_invalid_times_are_rejected(folder, times, cause):
    np.save(folder / "spike_times.npy", times)
    with pytest.raises(cofire.InputError, match=cause):
        cofire.load(folder)


@pytest.mark.parametrize("name", ["spike_times.npy", "spike_clusters.npy"])
def test_a_truncated_or_missing_file(folder, name):
    (folder / name).write_bytes((folder / name).read_bytes()[:-4])
    with pytest.raises(cofire.InputError, match=f"{name} is truncated"):
        cofire.load(folder)
    (folder / name).unlink()
    with pytest.raises(cofire.InputError, match=f"has no {name}"):
        cofire.load(folder)


def test_too_many_spikes(folder, monkeypatch):
    monkeypatch.setattr(phy, "MAX_EVENTS", 6)
    with pytest.raises(cofire.InputError, match="7 spikes, but the limit is 6"):
        cofire.load(folder)


def test_params_are_never_run(folder):
    trap = f"open({str(folder / 'sprung')!r}, 'w').close()"
    (folder / "params.py").write_text(f"{trap}\nsample_rate = 25000.\n")
    assert frames_by_name(cofire.load(folder)) == EVERY
    (folder / "params.py").write_text(f"sample_rate = {trap} or 25000.\n")
    with pytest.raises(cofire.InputError, match=r"never executed.*--sample-rate"):
        cofire.load(folder)
    assert not (folder / "sprung").exists()


@pytest.mark.parametrize(
    "params",
    [
        "sample_rate=2.5e4",
        "sample_rate = 25_000  # was 30000",
        "# sample_rate = 30000\nlfp_sample_rate = 2500\noffset = 0; sample_rate = 25000",
        "sample_rate = np.float64(25000.0)",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_ways_to_write_the_rate(folder, params, encoding):
    (folder / "params.py").write_text(params, encoding, newline="\r\n")
    assert frames_by_name(cofire.load(folder)) == EVERY


@pytest.mark.parametrize(
    "params",
    [
        None,
        "offset = 0",
        "sample_rate = 25 * 1000",
        "sample_rate = 25,000",
        "sample_rate = 0",
        "sample_rate = 25000\nsample_rate = 30000",
        "sample_rate = 25000\nsample_rate *= 25000",
    ],
)
def test_an_unknown_rate_names_the_flag(folder, params):
    (folder / "params.py").unlink()
    if params:
        (folder / "params.py").write_text(params)
    with pytest.raises(cofire.InputError, match="--sample-rate"):
        cofire.load(folder)
    assert frames_by_name(cofire.load(folder, sample_rate=25_000)) == EVERY


def test_a_rate_in_kilohertz_gives_a_warning(folder):
    with pytest.warns(UserWarning, match="kHz"):
        cofire.load(folder, sample_rate=25, bin=10)


@pytest.mark.parametrize(
    ("name", "table"),
    [
        ("cluster_groups.csv", GROUPS),
        ("cluster_group.tsv", "Cluster Id\tGroup\n41\tnoise.\n"),
        ("cluster_group.tsv", "cluster_id\tKSLabel\n41\tnoise\n999\tnoise\n"),
        ("cluster_group.tsv", 'Maus 3\r\n\r\n"cluster_id";"group"\r\n41,0; Noise \r\n;\r\n7;\r\n'),
        ("cluster_info.tsv", "id\tKSLabel\tch\tgroup\n41\tgood\t3\tnoise\n7\tmua\t\t\n"),
    ],
)
def test_other_label_tables(folder, name, table):
    (folder / name).write_text(table, newline="")
    assert cofire.load(folder).neurons == ("2", "7", "300")


def test_manual_labels_override_the_sorters(folder):
    (folder / "cluster_KSLabel.tsv").write_text("cluster_id\tKSLabel\n2\tnoise\n7\tnoise\n41\tgood")
    (folder / "cluster_group.tsv").write_text(GROUPS)
    assert cofire.load(folder).neurons == ("2", "300")


def test_an_unknown_label_is_kept_with_a_warning(folder):
    (folder / "cluster_group.tsv").write_text(GROUPS.replace("noise", "artefact"))
    with pytest.warns(UserWarning, match="'artefact' are kept"):
        assert "41" in cofire.load(folder).neurons


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("41\tnoise\n", "no header"),
        (GROUPS + "seven\tnoise\n", "invalid cluster id 'seven' on line 5"),
        (GROUPS + "7,000\tnoise\n", "invalid cluster id '7,000'"),
        (GROUPS + "41\tgood\n", "cluster 41 a second label"),
        (GROUPS + "7 noise\n", "different columns on line 5"),
        (GROUPS + "7\t\tnoise\n", "different columns on line 5"),
        ("id,group\n2,noise\n7,noise\n41,noise\n300,noise\n", "All 4 clusters"),
    ],
)
def test_invalid_label_tables_are_rejected(folder, table, cause):
    (folder / "cluster_group.tsv").write_text(table)
    with pytest.raises(cofire.InputError, match=cause):
        cofire.load(folder)


def sorted_between(folder, start, end, seed=0):
    rng = np.random.default_rng(seed)
    samples = np.sort(rng.integers(start * 25_000, end * 25_000, 3000))
    return write(folder, samples, rng.integers(0, 8, 3000))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("start", [0, 2, 12.5, 120])
def test_the_raster_starts_where_sorting_did(tmp_path, start, seed):
    recording = cofire.load(sorted_between(tmp_path, start, start + 30, seed))
    assert recording.events.shape == (300, 8)
    assert (0 if recording.times is None else recording.times[0]) == start
    assert recording.counts.sum() == 3000


@pytest.mark.parametrize(
    ("logged", "start"), [("119.97", 119.97), ("np.float64(119.97)", 119.97), ("500.0", 120)]
)
def test_tmin_comes_from_the_log_unless_that_is_of_another_run(tmp_path, logged, start):
    log = f"Initial ops:\n\nops = {{\n    'nt': 61,\n    'tmin': {logged},\n    'tmax': inf}}"
    (sorted_between(tmp_path, 120, 150) / "kilosort4.log").write_text(log)
    assert cofire.load(tmp_path).times[0] == start


def test_the_wait_for_a_cultures_first_burst_is_kept(tmp_path):
    samples = 25_000 * np.array([4, 9, 12, 19, 24])[:, None] + np.arange(0, 5000, 100)
    assert cofire.load(write(tmp_path, samples.ravel(), np.arange(250) % 4)).times is None
