"""Arrays, frames and operators mean what they say."""

import itertools
import tomllib
import tracemalloc

import moed
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

RANDOM = np.random.default_rng(0)
F = RANDOM.normal(size=(7, 3))
G = RANDOM.normal(size=(7, 9))
VARIANCES = np.array([4.0, 1.0, 0.25])
NOISE = np.linspace(0.2, 0.9, 7)
WELLS = list("abcdefg")
COEFFICIENTS = ["hk", "recharge", "storage"]


def covariance(sensors):
    """The textbook's posterior of both parameters."""
    joint = np.hstack([F, G])[sensors] / NOISE[sensors, None]
    return np.linalg.inv(np.diag(1 / np.r_[VARIANCES, np.full(9, 0.1)]) + joint.T @ joint)


def problem(primary=F, secondary=G, variances=VARIANCES, noise=NOISE, **keywords):
    parameters = [
        moed.Parameter("m", primary, covariance=variances),
        moed.Parameter("b", secondary, covariance=0.1, role="secondary"),
    ]
    return moed.Problem.from_matrices(parameters, noise, **keywords)


@pytest.mark.parametrize(
    "form",
    [
        np.asarray,
        np.asfortranarray,
        np.ndarray.tolist,
        lambda a: a[::-1].copy()[::-1],
        lambda a: a.astype(">f8"),
        pd.DataFrame,
        scipy.sparse.csr_array,
        scipy.sparse.coo_matrix,
        aslinearoperator,
        lambda a: LinearOperator(a.shape, matvec=lambda x: a @ x),
        lambda a: np.stack([a, a]),
        lambda a: [a, scipy.sparse.csc_array(a)],
    ],
)
def test_every_form_of_a_map_gives_the_best_design(form):
    phis = {own: covariance(list(own))[:3, :3].trace() for own in itertools.combinations(range(7), 3)}
    design = problem(form(F), form(G)).design(3)
    assert tuple(design.sensors) == min(phis, key=phis.get)
    assert design.phi == pytest.approx(min(phis.values()), rel=1e-10)


def test_labels_are_matched_by_name_and_come_back():
    labelled = problem(
        pd.DataFrame(F, WELLS, COEFFICIENTS),
        pd.DataFrame(G, WELLS).iloc[::-1],
        pd.Series(VARIANCES, COEFFICIENTS).iloc[[2, 0, 1]],
        pd.Series(NOISE, WELLS).iloc[::-1],
        goals=[moed.Goal("sum", {"m": pd.Series([3.0, 2.0, 1.0], COEFFICIENTS[::-1])})],
    )
    design = labelled.design(3, fixed=["g"], forbidden="a")
    forecast = np.array([1.0, 2.0, 3.0])
    assert design.phi == pytest.approx(forecast @ covariance(design.sensors)[:3, :3] @ forecast)
    assert design.names == [WELLS[j] for j in design.sensors] == list(design.to_frame()["name"])
    value = labelled.operators().evaluate(pd.Series(1.0, design.names[::-1]))
    assert value.phi == pytest.approx(design.phi) and list(value.gradient.index) == WELLS
    posterior = labelled.infer(pd.Series({"e": 1.0, "b": -2.0}))
    expected = covariance([1, 4]) @ np.hstack([F, G])[[1, 4]].T @ ([-2.0, 1.0] / NOISE[[1, 4]] ** 2)
    assert posterior.to_frame("m")["mean"].to_dict() == pytest.approx(
        dict(zip(COEFFICIENTS, expected, strict=False))
    )
    assert posterior.covariance("m", "b") == pytest.approx(covariance([1, 4])[:3, 3:])
    assert posterior.samples(20_000)["m"].std(axis=0) == pytest.approx(posterior.std("m"), rel=0.03)
    assert posterior.goals["sum"]["mean"] == pytest.approx(forecast @ expected[:3])


@pytest.mark.parametrize("labels", [WELLS, [101, 7, 3, 2, 1, 55, 0], [6, 5, 4, 3, 2, 1, 0]])
def test_sites_and_noise_follow_the_maps_labels(labels):
    sites = pd.DataFrame({"x": np.arange(7.0), "y": 0.0, "noise": NOISE}, labels).iloc[[3, 0, 6, 1, 5, 2, 4]]
    expected = problem().design(3)
    for keywords in [dict(sites=sites, noise=None), dict(noise=sites["noise"])]:
        design = problem(pd.DataFrame(F, labels), pd.DataFrame(G, labels), **keywords).design(3)
        assert sorted(design.names) == sorted(str(labels[j]) for j in expected.sensors)
        assert design.phi == pytest.approx(expected.phi)


def test_a_sorted_frame_is_not_taken_in_its_new_order():
    shuffled = pd.DataFrame(G).iloc[::-1]
    assert problem(pd.DataFrame(F), shuffled).design(3).phi == pytest.approx(problem().design(3).phi)


def test_frames_and_arrays_stand_for_a_transport_problems_files(data):
    folder = data / "small"
    sections = tomllib.loads((folder / "problem.toml").read_text(encoding="utf-8"))
    stored = moed.Problem.load(folder)
    sections["mesh"]["file"] = (stored.mesh.points, stored.mesh.cells)
    sections["velocity"]["file"] = pd.read_csv(folder / "velocity.csv")
    sections["sensors"]["file"] = stored.sites.positions
    sections["sensors"]["windows"] = np.array(sections["sensors"]["windows"])
    given = moed.Problem.from_dict(sections)
    assert given.design(4).phi == pytest.approx(stored.design(4).phi, rel=1e-12)
    assert given.check([3, 8]).phi_refined == pytest.approx(stored.check([3, 8]).phi_refined)


@pytest.mark.filterwarnings("ignore::moed.MoedWarning")
@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_a_wind_record_and_a_logger_may_be_frames_with_dates(zone):
    times = pd.date_range("2024-03-01", periods=60, freq="min", tz=zone)
    record = pd.DataFrame({"speed": 3.0, "direction": np.linspace(240, 300, 60)}, times)

    def pad(record):
        return moed.Problem.from_dict(
            {
                "transport": {"model": "plume", "stability": "C", "final_time": 3600, "steps": 60},
                "velocity": {"series": record},
                "source": [{"center": [0, 0, 1], "width": 0.5, "prior": {"sigma": 1, "length": np.inf}}],
                "sensors": {
                    "file": pd.DataFrame({"x": 30, "y": [-9, 9], "z": 2}, ["s", "n"]),
                    "noise": 1e-4,
                    "every": 60,
                },
            }
        )

    dated = pad(record)
    assert dated.design(1).phi == pad(record.set_axis(60.0 * np.arange(60))).design(1).phi
    simulation = dated.simulate(truth={"source": 0.7})
    posterior = dated.infer(pd.DataFrame(simulation.readings, times))
    assert (
        posterior.mean("source")
        == dated.infer(simulation.readings).mean("source")
        == pytest.approx(0.7, rel=0.01)
    )


def test_an_operator_is_called_in_blocks_and_its_exceptions_pass():
    class Model(LinearOperator):
        calls = 0

        def _matmat(self, block):
            self.calls += 1
            if self.calls > 1:
                raise ZeroDivisionError("the model's own")
            return F @ block

    model = Model(float, F.shape)
    problem(model)
    with pytest.raises(ZeroDivisionError, match="the model's own"):
        problem(model)


@pytest.mark.parametrize("form", [np.asarray, np.asfortranarray, np.float32, pd.DataFrame])
def test_python_makes_no_copy_of_a_large_map(form):
    large = form(RANDOM.normal(size=(20_000, 100)))
    tracemalloc.start()
    moed.Problem.from_matrices(moed.Parameter("m", large, covariance=1.0), 1.0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4e6


@pytest.mark.parametrize(
    "call, part",
    [
        (lambda: problem().design(8), "`sensors`"),
        (lambda: problem().design(-1), "sensors is -1"),
        (lambda: problem().design(2.5), "whole number"),
        (lambda: problem().design(method="best"), "greedy"),
        (lambda: problem().design(gamma=1.0), "`method = l0`"),
        (lambda: problem().design(fixed=["z"]), "fixed"),
        (lambda: problem().design(fixed=[True]), "is a mask"),
        (lambda: problem().design(2, check=True), "refine"),
        (lambda: problem(F[:5]), "rows"),
        (lambda: problem(F * np.nan), "finite"),
        (lambda: problem(F + 1j), "real numbers"),
        (lambda: problem(np.ma.masked_less(F, 0)), "finite"),
        (lambda: problem(np.zeros((0, 3))), "empty"),
        (lambda: problem(variances=-VARIANCES), "covariance"),
        (lambda: problem(noise=NOISE[:3]), "noise"),
        (lambda: problem(pd.DataFrame(F, WELLS), pd.DataFrame(G, list("abcdefz"))), '"z"'),
        (
            lambda: problem(secondary=LinearOperator(G.shape, lambda x: G @ x, lambda y: 2 * G.T @ y)),
            "transpose",
        ),
        (lambda: problem().infer({0: [1.0, 2.0]}), "give 1"),
        (lambda: problem().infer({0: np.nan}), "no value"),
        (lambda: problem().infer({0: 1.0}).mean("x"), "no parameter"),
        (lambda: problem().operators().evaluate(np.ones(3)), "3 weights"),
        (lambda: moed.Problem.load("absent.toml"), "absent.toml"),
        (lambda: moed.Problem.from_dict({"sensor": {}}), "did you mean `sensors`"),
    ],
)
def test_bad_input_is_a_value_error_that_names_keywords(call, part):
    with pytest.raises(moed.InputError) as caught:
        call()
    assert (
        isinstance(caught.value, ValueError) and part in str(caught.value) and "--" not in str(caught.value)
    )


def test_an_unknown_keyword_is_a_type_error():
    with pytest.raises(TypeError, match="buget"):
        problem().design(buget=3)


def test_warnings_point_at_the_callers_line():
    with pytest.warns(moed.MoedWarning, match="do not fit") as caught:
        problem().infer({0: 1e6})
    assert caught[0].filename == __file__
