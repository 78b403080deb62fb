import h5py
import numpy as np
import pytest
from scipy import sparse

import cofire
from cofire_datasets.readers.caiman import CaimanReader
from marked_traces import FRAMES, deconvolved, dff, frames_by_name, onsets_of
from nwb_files import replace_field

UNSET = "NoneType"


@pytest.fixture
def result(tmp_path):
    """Five components, of which three are accepted. C lags S by a frame and F_dff by two."""
    with h5py.File(tmp_path / "analysis_results.hdf5", "w") as file:
        file.create_group("estimates").update(
            S=deconvolved(5).T,
            C=np.roll(300 * dff(5).T, 1, axis=1),
            F_dff=np.roll(dff(5).T, 2, axis=1),
            S_dff=UNSET,
            idx_components=[4, 0, 3],
            idx_components_bad=[1, 2],
        )
        file.update({"params/data/fr": 15, "params/preprocess/p": 2})
    return tmp_path / "analysis_results.hdf5"


def expected(components, lag=0):
    return {str(c): [frame + lag for frame in onsets_of(c)] for c in components}


def test_the_deconvolved_activity_of_accepted_components(result):
    recording = cofire.load(result)
    assert frames_by_name(recording) == expected([0, 3, 4])
    assert recording.rate == 15
    assert recording.decisions["variable"].startswith("estimates/S ")
    assert recording.decisions["cells"].startswith("3 of 5 ")


@pytest.mark.parametrize(("variable", "lag"), [("C", 1), ("/estimates/C", 1), ("F_dff", 2)])
def test_another_field_on_request(result, variable, lag):
    assert frames_by_name(cofire.load(result, variable=variable)) == expected([0, 3, 4], lag)


@pytest.mark.parametrize("absent", [UNSET, None])
def test_traces_are_used_if_s_is_absent(result, absent):
    replace_field(result, "estimates/S", absent)
    assert frames_by_name(cofire.load(result)) == expected([0, 3, 4], lag=2)
    replace_field(result, "estimates/F_dff", absent)
    assert frames_by_name(cofire.load(result)) == expected([0, 3, 4], lag=1)
    replace_field(result, "estimates/C", UNSET)
    with pytest.raises(cofire.InputError, match="no traces"):
        cofire.load(result)


def test_a_sparse_s(result):
    matrix = sparse.csc_array(deconvolved(5).T)
    with h5py.File(result, "a") as file:
        del file["estimates/S"]
        for part in ("data", "indices", "indptr", "shape"):
            file[f"estimates/S/{part}"] = getattr(matrix, part)
    assert frames_by_name(cofire.load(result)) == expected([0, 3, 4])


def test_an_s_that_was_not_deconvolved_is_read_as_a_trace(result):
    replace_field(result, "params/preprocess/p", 0)
    replace_field(result, "estimates/S", dff(5).T.clip(0))
    decisions = cofire.load(result).decisions
    assert "p = 0" in decisions["variable"]
    assert "deconvolved" not in decisions["signal"]


def test_unset_lists_and_rate(result):
    replace_field(result, "estimates/idx_components", UNSET)
    replace_field(result, "params/data/fr", UNSET)
    recording = cofire.load(result)
    assert frames_by_name(recording) == expected(range(5))
    assert recording.rate is None


def test_more_components_than_frames(tmp_path):
    with h5py.File(tmp_path / "short.h5", "w") as file:
        file["estimates/S"] = np.tile(deconvolved(5).T, (FRAMES, 1))
    assert cofire.load(tmp_path / "short.h5").events.shape == (FRAMES, 5 * FRAMES)


def test_an_unset_field_is_not_offered(result):
    with pytest.raises(cofire.InputError, match="--variable to one of: S, F_dff, C"):
        cofire.load(result, variable="S_dff")


@pytest.mark.parametrize(
    ("field", "value", "cause"),
    [
        ("idx_components", [], "rejects all 5"),
        ("idx_components", [0, 5], "out of date"),
        ("idx_components_bad", [1, 2, 7], "out of date"),
        ("idx_components", [-1, 0], "non-negative integers"),
        ("S", np.ones((4, FRAMES)), "4 components, but C has 5"),
        ("S", np.ones(FRAMES), "not a matrix"),
        ("S", "later", "does not contain numbers"),
    ],
)
def test_inconsistent_fields_are_rejected(result, field, value, cause):
    with pytest.raises(cofire.InputError, match=cause):
        cofire.load(replace_field(result, f"estimates/{field}", value))


def test_a_huge_field_is_rejected_before_it_is_loaded(result):
    with h5py.File(result, "a") as file:
        del file["estimates/S"]
        file.create_dataset("estimates/S", (5, 10**12), "f4", chunks=(1, 1000))
    with pytest.raises(cofire.InputError, match=r"20,000\.0 GB, but the limit"):
        cofire.load(result)


def test_a_truncated_file_is_reported(result):
    result.write_bytes(result.read_bytes()[:9000])
    with pytest.raises(cofire.InputError, match="truncated"):
        cofire.load(result)


def test_a_matlab_struct_of_the_same_name_is_not_claimed(result):
    assert CaimanReader().claims(result)
    with h5py.File(result, "a") as file:
        file["estimates"].attrs["MATLAB_class"] = "struct"
    assert not CaimanReader().claims(result)


@pytest.mark.parametrize(
    ("accepted", "rejected", "kept"),
    [
        ([], [], [0, 3, 4]),
        ([0.0], [3.0], [0, 4]),
        ([1], [], [0, 1, 3, 4]),
        ([1, 2], [0, 3, 4], [1, 2]),
    ],
)
def test_choices_made_in_the_gui_override_the_thresholds(result, accepted, rejected, kept):
    replace_field(result, "estimates/accepted_list", accepted)
    replace_field(result, "estimates/rejected_list", rejected)
    assert frames_by_name(cofire.load(result)) == expected(kept)


def test_the_guis_lists_are_ignored_once_the_rows_are_renumbered(result):
    replace_field(result, "estimates/rejected_list", [3])
    replace_field(result, "estimates/idx_components", UNSET)
    assert frames_by_name(cofire.load(result)) == expected([0, 1, 2, 4])
    replace_field(result, "estimates/discarded_components/nr", 1)
    with pytest.warns(UserWarning, match="rejected_list are ignored"):
        assert frames_by_name(cofire.load(result)) == expected(range(5))


def test_onacids_zeros_are_not_the_activity(result):
    replace_field(result, "estimates/S", np.zeros((5, FRAMES)))
    replace_field(result, "estimates/F_dff", UNSET)
    assert frames_by_name(cofire.load(result)) == expected([0, 3, 4], lag=1)
    with pytest.raises(cofire.InputError, match=r"one of: C\.$"):
        cofire.load(result, variable="S")


@pytest.mark.filterwarnings("error")
def test_components_that_a_single_pass_of_onacid_found_late(result):
    replace_field(result, "time_neuron_added", [[0, 50], [1, 50], [2, 60], [3, 200], [4, 300]])
    with pytest.warns(UserWarning, match="2 components.*epochs=2"):
        cofire.load(replace_field(result, "params/online/epochs", 1))
    cofire.load(replace_field(result, "params/online/epochs", 2))
