"""Histories with fixed times, worked out by hand from the rules in the scenario reference."""

from itertools import product

import pytest

import consim
from tests.cases import exponential, fixed

NEVER = exponential(0)


@pytest.fixture(params=["fast", "simpy"])
def history(request):
    def history(until, kinds, **scenario):
        events = consim.trace(consim.load(scenario), until=until, engine=request.param, seed=1)
        chosen = [e for e in events if e.event in kinds.split()]
        return [(round(e.time, 9), e.position) if e.position else round(e.time, 9) for e in chosen]

    return history


def pool(lives, repair, **keys):
    life = [fixed(life) if life else NEVER for life in lives]
    return {"g": {"n": len(lives), "structure": "parallel", "life": life, "repair": repair, **keys}}


@pytest.mark.parametrize(
    ("crew", "ends"),
    [
        ({}, [(11, 1), (21, 2), (31, 3)]),
        ({"size": 2}, [(11, 1), (12, 2), (21, 3)]),
        ({"discipline": "lifo"}, [(11, 1), (21, 3), (31, 1)]),  # Unit 1 fails again at 12.
        ({"discipline": "priority"}, [(11, 1), (21, 3), (31, 2)]),
    ],
)
def test_queues(history, crew, ends):
    groups = pool([1, 2, 3, 0], fixed(10), crew="c", priority=[3, 2, 1, 0])
    assert history(31, "repair_end", groups=groups, crews={"c": crew})[:3] == ends


@pytest.mark.parametrize(("preempt", "end"), [("resume", 120), ("repeat", 124)])
def test_preemption(history, preempt, end):
    groups = pool([100, 104, 0], fixed(10), crew="c", priority=[2, 1, 0])
    crews = {"c": {"discipline": "priority", "preempt": preempt}}
    assert history(130, "preemption repair_end", groups=groups, crews=crews) == [
        (104, 1),
        (114, 2),
        (end, 1),
    ]


def test_a_job_is_not_displaced_as_it_ends(history):
    groups = pool([100, 110, 0], fixed(10), crew="c", priority=[2, 1, 0])
    crews = {"c": {"discipline": "priority", "preempt": "repeat"}}
    assert history(125, "preemption repair_end", groups=groups, crews=crews) == [(110, 1), (120, 2)]


@pytest.mark.parametrize(("discipline", "first"), [("fifo", 1), ("lifo", 3), ("priority", 2)])
def test_the_crew_sees_all_failures_of_an_instant(history, discipline, first):
    groups = pool([5, 5, 5], fixed(1), crew="c", priority=[2, 1, 1])
    crews = {"c": {"discipline": discipline}}
    assert history(5, "repair_start", groups=groups, crews=crews) == [(5, first)]


def test_a_repair_and_a_failure_in_one_instant_are_no_outage(history):
    groups = pool([0.1, 0.3], fixed(0.2))  # In floats, 0.1 + 0.2 is more than 0.3.
    assert history(0.35, "system_down", groups=groups) == []


def test_ties_are_kept_over_a_long_run(history):
    # In every cycle of 0.6, each unit fails just as the other returns.
    groups = pool([0.3, 0.3], fixed(0.1 + 0.2), active=1)
    assert history(600, "system_down", groups=groups) == []
    # A short cycle, with many ties of its own, still meets a long life at 300 exactly.
    groups = pool([0.1, 0.3], fixed(0.2)) | {"h": {"life": fixed(300), "repair": fixed(1)}}
    groups["g"]["repair"] = [fixed(0.2), fixed(0.3)]
    system = {"structure": "parallel(g, h)", "while_down": "continue"}
    assert history(300.05, "system_down", groups=groups, system=system) == []


def test_a_duration_of_zero_ends_in_a_further_instant(history):
    assert history(3, "system_down system_up", groups=pool([2], fixed(0))) == [2, 2]


@pytest.mark.parametrize(("while_down", "second"), [("suspend", 8), ("continue", 5)])
def test_ageing_while_down(history, while_down, second):
    groups = pool([4, 5], fixed(3), structure="series")
    events = history(9, "failure", groups=groups, system={"while_down": while_down})
    assert events == [(4, 1), (second, 2)]


@pytest.mark.parametrize(("dormancy", "second"), [(0, 14), (0.5, 12), (1, 10)])
def test_dormancy(history, dormancy, second):
    groups = pool([4, 10], fixed(100), active=1, dormancy=dormancy)
    assert history(20, "failure", groups=groups) == [(4, 1), (second, 2)]


def test_the_lowest_standby_is_called_and_a_repaired_unit_displaces_nobody(history):
    groups = pool([4, 10, 10], fixed(1), active=1)
    assert history(15, "activation standby", groups=groups) == [(4, 2), (14, 1)]


def test_the_lowest_intact_window_operates(history):
    groups = pool([0, 4, 0, 0, 0], fixed(50), structure="consecutive:G", k=2, active=2)
    assert history(99, "standby activation", groups=groups) == [(4, 1), (4, 3), (4, 4)]


def test_a_unit_is_idle_while_its_device_is_failed(history):
    support = {"life": [fixed(6), NEVER], "repair": fixed(3)}
    groups = pool([10, 0], fixed(1), support=support)
    # The device is out from 6 to 9, and the unit from 13 to 14.
    assert history(17, "failure", groups=groups) == [(6, 1), (13, 1), (16, 1)]


def test_restore_drops_repairs_and_may_depend_on_the_number_failed(history):
    groups = pool([1, 2], fixed(5))
    system = {"restore": fixed("10 * failed")}
    events = history(23.5, "failure repair_end system_down system_up", groups=groups, system=system)
    assert events == [(1, 1), (2, 2), 2, 22, (23, 1)]


def test_a_shock_hits_standby_units_and_no_devices(history):
    groups = pool([0, 0, 0], fixed(1), active=1, support={"life": NEVER})
    shocks = {"s": {"interval": fixed(7), "positions": [2, 3]}}
    assert history(7, "failure", groups=groups, shocks=shocks) == [(7, 2), (7, 3)]


def test_shock_clocks_stand_still_while_down_and_restart_after_a_restore(history):
    shocks = {"s": {"interval": fixed(7), "restore": fixed(2)}}
    assert history(20, "shock", groups=pool([4], fixed(1)), shocks=shocks) == [8, 18]


@pytest.mark.parametrize(
    ("preempt", "starts"), [("none", [(1, 6), (11, 3)]), ("resume", [(1, 6), (4, 3)])]
)
def test_key_units_go_first_while_the_system_is_down(history, preempt, starts):
    groups = pool([2, 0, 3, 4, 0, 1], fixed(10), structure="consecutive:F", k=2, crew="c")
    crews = {"c": {"discipline": "critical", "preempt": preempt}}
    assert history(11, "repair_start", groups=groups, crews=crews) == starts


@pytest.mark.parametrize(("policy", "starts"), [("multiple", [9, 19]), ("single", [7, 15])])
def test_vacations(history, policy, starts):
    crews = {"c": {"vacation": fixed(3), "vacation_policy": policy}}
    events = history(20, "repair_start", groups=pool([7], fixed(1), crew="c"), crews=crews)
    assert [time for time, _ in events] == starts


@pytest.mark.parametrize(
    ("keys", "failures"),
    [
        ({"load": [1, 2, 4]}, [(2, 1), (6, 2), (9, 3)]),
        ({"neighbour_load": [1, 2, 4]}, [(2, 1), (6, 2), (10, 3)]),
        ({"load": [1, 2], "neighbour_load": [1, 2]}, [(2, 1), (4, 2), (8, 3)]),
    ],
)
def test_loads(history, keys, failures):
    assert history(50, "failure", groups=pool([2, 10, 22], fixed(99), **keys)) == failures


def test_on_a_ring_the_last_unit_strains_the_first(history):
    groups = pool([10, 2], fixed(99), neighbour_load=[1, 2], circular=True)
    assert history(50, "failure", groups=groups) == [(2, 2), (6, 1)]


def test_a_standby_that_does_not_start_has_failed(history):
    groups = pool([4, 0, 0], fixed(9), active=1, switch_success=0)
    assert history(5, "failure system_down", groups=groups) == [(4, 1), (4, 2), (4, 3), 4]


@pytest.mark.parametrize(
    ("keys", "down"),
    [
        ({"structure": "window:F", "k": 2, "r": 3}, 3),
        ({"structure": "window:F", "k": 2, "r": 3, "circular": True}, 2),
        ({"structure": "weighted:F", "k": 0.3, "weight": [0.1, 1, 1, 1, 0.2]}, 2),
        ({"structure": "weighted:G", "k": 1, "weight": "1/3"}, 3),
    ],
)
def test_windows_and_weights(history, keys, down):
    assert history(5, "system_down", groups=pool([1, 0, 3, 0, 2], fixed(9), **keys)) == [down]


def test_an_event_at_the_horizon_counts(history):
    assert history(0.3, "repair_end", groups=pool([0.1], fixed(0.2))) == [(0.3, 1)]


@pytest.mark.parametrize("engine", ["fast", "simpy"])
def test_measures_of_a_fixed_cycle(engine):
    costs = {"revenue": 10, "downtime": 4, "service": 1, "busy": {"c": 2}, "repair": {"g": 5}}
    model = consim.load(
        {"groups": pool([3], fixed(1), crew="c"), "crews": {"c": {}}, "costs": costs}
    )
    result = consim.simulate(model, times=[3, 4, 7.5], replications=500, seed=1, engine=engine)
    assert [result["availability", t].value for t in (3, 4, 7.5)] == [0, 1, 0]
    assert result["reliability", 3].value == 0
    assert result["interval_availability", 7.5].value == pytest.approx(6 / 7.5)
    assert result["failures", 7.5].value == 2
    assert result["profit", 7.5].value == pytest.approx(60 - 4 * 1.5 - 7.5 - 2 * 1.5 - 5)
    assert result["mttf"].value == result["mttf"].high == 3
    for measure, truth in [
        ("steady_availability", 0.75),
        ("profit_rate", (30 - 4 - 4 - 2 - 5) / 4),
    ]:
        assert result[measure].value == pytest.approx(truth, rel=0.002)


@pytest.mark.parametrize(("structure", "circular"), list(product("FG", [False, True])))
def test_consecutive_structures_against_their_definition(structure, circular):
    for n in range(1, 7):
        for k, good in product(range(1, n + 1), product([False, True], repeat=n)):
            group = consim.Group(
                n=n, k=k, structure=f"consecutive:{structure}", circular=circular, life=NEVER
            )
            starts = range(n if circular else n - k + 1)
            windows = [[good[(start + step) % n] for step in range(k)] for start in starts]
            works = any(map(all, windows)) if structure == "G" else all(map(any, windows))
            assert group.works(good) == works
            assert works or good.count(False) >= group.smallest_cut
