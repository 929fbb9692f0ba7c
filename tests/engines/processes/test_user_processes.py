"""Users' own processes, against models that say the same in other ways.

Each interval has a false-alarm rate of 1e-5.
"""

import numpy as np
import pytest
import simpy

import consim
from consim.engines.contract import Batch, Ending
from consim.engines.processes import SimpyEngine
from consim.laws import Exponential, Fixed
from tests.cases import SURE, one_unit


def weather(site):
    while True:
        yield site.wait(Exponential(rate=0.5))
        site.hold("boat")
        site.report(1)
        yield site.wait(Exponential(rate=0.25))
        site.release("boat")
        site.report(0)


def offshore(process, life=1.0, repair=2.0, **rest):
    unit = one_unit(life, repair).groups["unit"].replace(crew="boat")
    return consim.Model(
        groups={"unit": unit}, crews={"boat": {}}, processes={"own": process}, **rest
    )


@pytest.mark.long
def test_a_weather_window_against_its_markov_chain():
    edges = [
        ("up calm", "repair calm", 1),
        ("up storm", "waiting", 1),
        ("waiting", "repair calm", 0.25),
    ]
    edges += [(f"repair {sky}", f"up {sky}", 2) for sky in ("calm", "storm")]
    for state in ("up", "repair"):
        edges += [
            (f"{state} calm", f"{state} storm", 0.5),
            (f"{state} storm", f"{state} calm", 0.25),
        ]
    transitions = [{"from": a, "to": b, "rate": rate} for a, b, rate in edges]
    diagram = {"initial": "up calm", "up": ["up calm", "up storm"], "transitions": transitions}
    measures = ["availability", "steady_availability", "mean_down_time"]
    exact = consim.solve(consim.Model(diagram=diagram), measures=measures, times=3)
    options = {"replications": 1500, "confidence": SURE, "seed": 1, "engine": "simpy"}
    result = consim.simulate(
        offshore(weather), measures=[*measures, "reward:own"], times=3, **options
    )
    for row, truth in zip(result, [*(row.value for row in exact), 2 / 3], strict=True):
        assert row.low < truth < row.high < 1.2 * truth


def test_a_process_watches_and_fails_units_through_a_restore():
    seen = []

    def saboteur(site):
        while True:
            yield site.wait(3)
            site.fail("unit", 1)
            while True:
                yield site.change()
                seen.append((site.now, site.up, site.out("unit")))
                if site.up:
                    break

    consim.trace(offshore(saboteur, 0, Fixed(value=1)), until=7, engine="simpy")
    assert seen == [(3, False, [1]), (4, True, []), (7, False, [1])]
    seen.clear()
    consim.trace(offshore(saboteur, 0, system={"restore": Fixed(value=2)}), until=8, engine="simpy")
    assert [time for time, _, _ in seen] == [3, 5, 8]


def events(model, until, *kinds):
    history = consim.trace(model, until=until, engine="simpy", seed=1)
    return [(round(e.time, 9), e.event) for e in history if not kinds or e.event in kinds]


def test_a_timeout_is_as_good_as_a_wait():
    def with_timeouts(site):
        while True:
            yield site.env.timeout(site.random.exponential(2))
            site.fail("unit", 1)
            site.hold("boat")
            yield site.env.timeout(0.5)
            site.release("boat")

    def with_waits(site):
        while True:
            yield site.wait(site.random.exponential(2))
            site.fail("unit", 1)
            site.hold("boat")
            yield site.wait(0.5)
            site.release("boat")

    found = events(offshore(with_timeouts), 100)
    assert len(found) > 100
    assert found == events(offshore(with_waits), 100)


def test_a_timeout_ties_with_the_system_and_counts_at_the_horizon():
    def saboteur(site):
        yield site.env.timeout(0.3)
        site.fail("pair", 2)

    lives = [Fixed(value=0.1), Fixed(value=9)]
    pair = consim.Group(n=2, structure="parallel", life=lives, repair=Fixed(value=0.2))
    model = consim.Model(groups={"pair": pair}, processes={"own": saboteur})
    # The repair ends at 0.1 + 0.2, which in floats is after 0.3. There is no outage all the same.
    found = events(model, 0.3, "failure", "repair_end", "system_down")
    assert found == [(0.1, "failure"), (0.3, "repair_end"), (0.3, "failure")]


def test_conditions_and_further_processes():
    seen = []

    def errand(env):
        yield env.timeout(2)
        return "done"

    def watchman(site):
        env = site.env
        assert type(env) is simpy.Environment
        seen.append(((yield env.process(errand(env))), site.now))
        for _ in range(2):
            patience = env.timeout(2)
            seen.append((patience in (yield patience | site.change()), site.now, site.up))
        yield env.timeout(3) & site.wait(1)
        seen.append(env.now)
        yield env.timeout(3)
        seen.append("after the horizon")

    events(offshore(watchman, Fixed(value=5), Fixed(value=1)), 10)
    assert seen == [("done", 2), (True, 4, True), (False, 5, False), 8]


def test_a_shared_resource_against_the_machine_repair_queue():
    def machine(site):
        crane = site.shared.setdefault("crane", simpy.Resource(site.env))
        while True:
            yield site.env.timeout(site.random.exponential(1))
            site.report(1)
            with crane.request() as turn:
                yield turn
                yield site.env.timeout(site.random.exponential(0.5))
            site.report(0)

    model = one_unit(1.0, 2.0, processes={"a": machine, "b": machine})
    options = {"replications": 400, "confidence": SURE, "seed": 1, "engine": "simpy"}
    # The chances of 0, 1 and 2 machines out are as 1 : 1 : 1/2, so each is out 2/5 of the time.
    # With a crane of its own it would be 1/3.
    for row in consim.simulate(model, measures=["reward:a", "reward:b"], **options):
        assert 1 / 3 < row.low < 2 / 5 < row.high


def test_a_store_of_spares_holds_the_crew_up():
    def supplier(site):
        spares = site.shared.setdefault("spares", simpy.Store(site.env))
        while True:
            yield site.env.timeout(5)
            yield spares.put("spare")

    def storekeeper(site):
        spares = site.shared.setdefault("spares", simpy.Store(site.env))
        while True:
            site.hold("boat")
            yield spares.get()
            site.release("boat")
            yield site.change()

    model = offshore(supplier, Fixed(value=1), Fixed(value=1))
    model = model.replace(processes={"supplier": supplier, "storekeeper": storekeeper})
    assert [time for time, _ in events(model, 16, "repair_start")] == [5, 10, 15]


@pytest.mark.parametrize("touches_the_system", [False, True])
@pytest.mark.parametrize("delay", [0, 1])
@pytest.mark.parametrize("how", ["timeout", "wait"])
def test_the_budget_ends_a_process_that_never_does(how, delay, touches_the_system):
    def restless(site):
        while True:
            yield site.wait(delay) if how == "wait" else site.env.timeout(delay)
            if touches_the_system:
                site.report(1)

    batch = Batch(0, 1, np.array([[np.inf]]), max_events=500, until_failure=True)
    found = SimpyEngine(offshore(restless, life=0), 1).run(batch, np.zeros(1, dtype=bool))
    assert found.endings[0] == Ending.ABANDONED
    assert 500 < found.work[0] < 510


def test_a_history_can_be_cancelled_while_time_stands_still():
    cancel = np.zeros(1, dtype=bool)

    def restless(site):
        while True:
            yield site.env.timeout(0)
            cancel[0] = True

    batch = Batch(0, 1, np.array([[1.0]]), max_events=10**15)
    assert SimpyEngine(offshore(restless), 1).run(batch, cancel).endings[0] == Ending.ABANDONED


def test_a_seed_reproduces_a_run_on_any_workers():
    options = {
        "measures": "availability",
        "times": 3,
        "replications": 50,
        "seed": 1,
        "engine": "simpy",
    }
    one, two = (consim.simulate(offshore(weather), workers=count, **options) for count in (1, 2))
    assert one.rows == two.rows


@pytest.mark.parametrize("ask", [consim.simulate, consim.solve, consim.formula])
def test_the_other_methods_say_why_they_cannot(ask):
    with pytest.raises(consim.InputError, match=r'processes\.own: is Python code.*engine="simpy"'):
        ask(offshore(weather))


@pytest.mark.parametrize(
    ("step", "words", "code"),
    [
        (lambda site: site.hold("bot"), 'Did you mean "boat"', "unknown-name"),
        (lambda site: site.fail("unit", 2), "position = 2", "too-large"),
        (lambda site: site.wait(float("nan")), "wait = nan", "invalid-value"),
    ],
)
def test_mistakes(step, words, code):
    def process(site):
        yield step(site)

    with pytest.raises(consim.InputError, match=words) as caught:
        consim.trace(offshore(process), until=1, engine="simpy")
    assert caught.value.code == code
