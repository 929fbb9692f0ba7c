"""The picture of a state diagram, judged by what Matplotlib has drawn."""

from itertools import combinations

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.path import Path
from PIL import Image

import consim
from consim.report.plots import states
from consim.report.plots.states.lettering import formula

RATES = ["2 * lambda", "mu1", "(1 - c) * lambda", "lambda + mu1", 4e-5]
WEIBULL = {"law": "weibull", "shape": 2, "scale": 1}


def diagram(edges, up=(), initial=None, **more):
    transitions = [{"from": a, "to": b, **how} for a, b, how in edges]
    keys = {"initial": initial or edges[0][0], "up": [*up] or [edges[0][0]], **more}
    parameters = {"lambda": 1, "mu1": 2, "c": 0.5}
    return consim.load({"parameters": parameters, "diagram": keys | {"transitions": transitions}})


def random_diagram(seed, size, arrows):
    random = np.random.default_rng(seed)
    pairs = {(int(random.integers(max(state - 4, 0), state)), state) for state in range(1, size)}
    while len(pairs) < arrows:
        back = sorted(pairs)[random.integers(len(pairs))][::-1]
        pairs.add(back if random.random() < 0.5 else tuple(random.integers(size, size=2).tolist()))
    ways = [{"time": WEIBULL}, *({"rate": rate} for rate in RATES)]
    edges = [(f"S{a}", f"S{b}", ways[random.integers(len(ways))]) for a, b in sorted(pairs)]
    return diagram(edges, [f"S{n}" for n in range(size // 2)], {"S0": "c", "S1": "1 - c"})


def lattice(*limits):
    names = "abc"[: len(limits)]
    events = {}
    for name, limit in zip(names, limits, strict=True):
        fails = {"when": f"{name} < {limit}", "rate": f"({limit} - {name}) * lambda"}
        events[f"{name} fails"] = fails | {"set": {name: f"{name} + 1"}}
        events[f"{name} returns"] = {"when": name, "rate": "mu", "set": {name: f"{name} - 1"}}
    rules = {"variables": dict.fromkeys(names, 0), "up": "a < 2", "events": events}
    return consim.load({"parameters": {"lambda": 1, "mu": 2}, "diagram": rules})


def drawn(model, size=None):
    figure, table = Figure(dpi=144), consim.states(model)
    FigureCanvasAgg(figure)
    if size is None:
        ax = states.fill(table, figure)
    else:
        figure.set_size_inches(size)
        ax = table.plot(figure.add_subplot())
    figure.draw_without_rendering()
    return ax


def parts(ax, kind):
    return [each for each in ax.get_children() if (each.get_gid() or "").startswith(kind)]


def on_screen(artist):
    return artist.get_transform().transform_path(artist.get_path())


def check_geometry(ax):
    arrows = {line.get_gid()[6:]: on_screen(line) for line in parts(ax, "arrow")}
    labels = {text.get_gid()[6:]: text.get_window_extent() for text in parts(ax, "label")}
    outlines = [on_screen(patch) for patch in parts(ax, "state")]
    shapes = [on_screen(patch) for patch in ax.patches]  # These include the arrows' heads.
    for owner, box in labels.items():
        assert not any(path.intersects_bbox(box, filled=False) for path in arrows.values())
        assert not any(path.intersects_bbox(box) for path in shapes)
        gaps = {
            name: np.hypot(*(path.vertices - path.vertices.clip(box.min, box.max)).T).min()
            for name, path in arrows.items()
        }
        assert min(gaps, key=gaps.get) == owner
        middle = box.get_points().mean(axis=0)
        gaps = {name: np.hypot(*(path.vertices - middle).T).min() for name, path in arrows.items()}
        assert min(gaps, key=gaps.get) == owner
    texts = [text.get_window_extent() for text in ax.texts]
    assert not any(a.shrunk(0.9, 1).overlaps(b.shrunk(0.9, 1)) for a, b in combinations(texts, 2))
    assert not any(a.intersects_path(b) for a, b in combinations(outlines, 2))
    for path in arrows.values():
        assert not any(outline.contains_points(path.vertices[1:]).any() for outline in outlines)
    for name, outline in zip(parts(ax, "name"), outlines, strict=True):
        assert outline.get_extents().count_contains(name.get_window_extent().corners()) == 4
    for box in [*texts, *map(Path.get_extents, [*arrows.values(), *shapes])]:
        assert ax.bbox.count_contains(box.corners()) == 4
    assert ax.figure.bbox.padded(0.01).count_contains(ax.bbox.corners()) == 4
    return labels


@pytest.mark.parametrize(
    ("seed", "size", "arrows"),
    [
        (0, 4, 10),
        (1, 7, 15),
        (2, 12, 24),
        *(
            pytest.param(seed, size, round(size * density), marks=pytest.mark.long)
            for seed, (size, density) in enumerate(
                [(size, density) for size in (5, 8, 13, 20, 30, 40) for density in (1.3, 2, 3)], 3
            )
        ),
    ],
)
def test_every_label_is_beside_its_arrow_and_clear_of_all_else(seed, size, arrows):
    assert len(check_geometry(drawn(random_diagram(seed, size, arrows)))) == arrows + 2


def test_a_long_label_on_a_slanted_arrow_does_not_lie_along_another():
    assert len(check_geometry(drawn(consim.load(consim.examples()["inspection"])))) == 12


@pytest.mark.parametrize("size", [(4, 3), (12, 5)])
def test_labels_stay_clear_on_the_users_axes(size):
    assert len(check_geometry(drawn(random_diagram(1, 5, 9), size))) == 11


@pytest.mark.long
@pytest.mark.parametrize("size", [14, 40])
def test_labels_without_room_are_accounted_for(size):
    edges = [(a, b, {"rate": "2 * lambda"}) for a in range(size) for b in range(size) if a != b]
    ax = drawn(diagram(edges, initial="0"))
    key = [text.get_text() for text in parts(ax, "key") if hasattr(text, "get_text")]
    counted = sum(int(line.split()[0].replace(",", "")) for line in key if "no room" in line)
    assert len(check_geometry(ax)) + counted + sum("→" in line for line in key) == len(edges)


@pytest.mark.parametrize(
    "limits",
    [(3, 2), *(pytest.param(each, marks=pytest.mark.long) for each in [(7, 4), (3, 2, 2)])],
)
def test_rules_lie_on_a_grid_by_their_variables(limits):
    ax = drawn(model := lattice(*limits))
    assert len(check_geometry(ax)) == len(model.diagram.table)
    values = [[1, *map(int, text.get_text()[1:-1].split(","))] for text in parts(ax, "name")]
    places = [text.get_position() for text in parts(ax, "name")]
    assert np.linalg.lstsq(values, places)[1] == pytest.approx([0, 0], abs=1e-9)


def test_a_chain_lies_in_a_row_and_the_file_takes_its_size(tmp_path):
    sizes = []
    for length in (3, 7):
        consim.states(lattice(length)).save(tmp_path / "chain.png")
        with Image.open(tmp_path / "chain.png") as image:
            sizes.append(image.size)
    (short, height), (long, same_height) = sizes
    assert long > 1.5 * short
    assert same_height == pytest.approx(height, abs=5)


def test_up_down_and_initial_differ_without_colour():
    ax = drawn(diagram([("down", "up", {"rate": 1})], up=["up"]))
    down, up = parts(ax, "state")
    assert np.mean(to_rgb(up.get_facecolor())) - np.mean(to_rgb(down.get_facecolor())) > 0.1
    for patch, is_square in ((down, True), (up, False)):
        corner = (path := on_screen(patch)).get_extents().padded(-2).min
        assert path.contains_point(corner) == is_square
    entry = on_screen(parts(ax, "arrow")[0]).vertices
    assert entry[0, 0] < entry[-1, 0] < on_screen(down).get_extents().x0


def test_the_key_explains_times_branches_and_long_rates(tmp_path):
    edges = [
        ("a", {"b": "c", "d": "1 - c"}, {"clock": "repair"}),
        ("b", "a", {"time": {"law": "fixed", "value": 3}}),
        ("d", "a", {"rate": "exp(mu1) + log(1 + lambda + mu1) + max(c, lambda)"}),
    ]
    model = diagram(edges, clocks={"repair": {"time": WEIBULL, "resume": True}})
    consim.export(model, tmp_path / "d.dot")
    dot = (tmp_path / "d.dot").read_text("utf-8")
    for words in (
        '0 -> 1 [label="repair [c]", style=dashed]',
        '0 -> 2 [label="repair [1−c]", style=dashed]',
        '1 -> 0 [label="T", style=dashed]',
        '2 -> 0 [label="r₁"]',
        "start0 -> 0",
        r"T ~ fixed(value 3)\nrepair ~ weibull(shape 2, scale 1)\nr₁ = exp(μ₁)+",
        "repair goes on where it stopped",
    ):
        assert words in dot


@pytest.mark.parametrize("name", [r"$\frac{$", "$a$", r"x\$_", "a" * 200, "泵\n\x00"])
def test_users_text_is_never_mathtext(name):
    edges = [(name, "b", {"clock": name}), ("b", name, {"rate": "lambda", "count": name})]
    with pytest.warns() if "泵" in name else np.errstate():
        ax = drawn(diagram(edges, clocks={name: {"time": WEIBULL}}))
        check_geometry(ax)
    in_mathtext = {text.get_text() for text in ax.texts if text.get_parse_math()}
    assert in_mathtext <= {"$T$", "$b$", "$λ$", r"$S_{\mathrm{0}}$", r"$S_{\mathrm{1}}$"}


@pytest.mark.parametrize(
    ("label", "mathtext"),
    [
        ("2λ₁₂", r"$2λ_{\mathrm{12}}$"),
        ("0.5λ_cc²", r"$0.5λ_{\mathrm{cc}}^{2}$"),
        ("in_a_row/μ", r"$\mathrm{in\_a\_row}{/}μ$"),
        ("θ^(c+1)·p^0.5", r"$θ^{c{+}1}{\cdot}p^{0.5}$"),
        ("θ^ü", None),
        ("_x", None),
        ("größe", None),
        ("a$b", None),
    ],
)
def test_only_known_tokens_are_set_as_mathematics(label, mathtext):
    assert formula(label)[:2] == (mathtext or label, bool(mathtext))
    assert formula(label).size.real > 0
