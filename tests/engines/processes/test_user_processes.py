"""Users' own processes, against models that say the same in other ways.

Each interval has a false-alarm rate of 1e-5.
"""

import pytest

import consim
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
    ("step", "words"),
    [
        (lambda site: site.hold("bot"), 'Did you mean "boat"'),
        (lambda site: site.fail("unit", 2), "position = 2"),
        (lambda site: site.wait(float("nan")), "wait = nan"),
    ],
)
def test_mistakes(step, words):
    def process(site):
        yield step(site)

    with pytest.raises(consim.InputError, match=words):
        consim.trace(offshore(process), until=1, engine="simpy")
