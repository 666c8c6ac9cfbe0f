#!/usr/bin/env python3
"""Counts the errors that lie outside their bars, over seeded problems whose answers are known in closed form.

Exits with 1 if more than 2 do, or any by more than 3 times.
"""

import argparse
import cmath
import json
import math
import random
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

Point = tuple[float, ...]


@dataclass
class Case:
    """A problem file without its goals, and what is known of its solution."""

    text: str
    exact: str
    value: Callable[..., float]
    probe: Point
    flows: dict[str, float] = field(default_factory=dict)
    integrals: dict[str, float] = field(default_factory=dict)
    mesh: str = ""
    digits: tuple[float, float] = (1.3, 7)


def grid(draw: random.Random, dimension: int = 2) -> str:
    return f"mesh.grid = {[draw.randint(2, 9 if dimension == 2 else 3) for _ in range(dimension)]}\n"


def inside(draw: random.Random, dimension: int = 2) -> Point:
    return tuple(draw.uniform(0.03, 0.97) for _ in range(dimension))


def held(exact: str, *boundaries: str) -> str:
    return "".join(f'boundary.{name}.value = "{exact}"\n' for name in boundaries)


def kirchhoff(draw: random.Random) -> Case:
    """exp(u) is harmonic. The flow is that of a held side which meets others."""
    a, phase = draw.uniform(1, 5), draw.uniform(0, 6)
    base = 1 + draw.uniform(0.02, 1)
    exact = f"log({base} + exp(-{a}*x)*cos({a}*y + {phase}))"
    rise = math.sin(a + phase) - math.sin(phase)
    return Case(
        grid(draw) + 'equation.diffusion = "exp(u)"\n' + held(exact, "rest", "left"),
        exact,
        lambda x, y: math.log(base + math.exp(-a * x) * math.cos(a * y + phase)),
        inside(draw),
        flows={"left": rise},
        integrals={"exp(u)": base + (1 - math.exp(-a)) * rise / a**2},
    )


def fan(angles: list[float], split: int) -> str:
    """Triangles about the origin, with the regions `first` and `second`, and the boundaries `start` and `rim`."""
    count = len(angles)
    nodes = ["1 0 0 0"] + [f"{i + 2} {math.cos(t)!r} {math.sin(t)!r} 0" for i, t in enumerate(angles)]
    items = ["1 2 3 3 1 2"] + [f"1 2 4 4 {i + 2} {i + 3}" for i in range(count - 1)]
    items += [f"2 2 {1 + (i >= split)} 1 1 {i + 2} {i + 3}" for i in range(count - 1)]
    names = '2 1 "first"\n2 2 "second"\n1 3 "start"\n1 4 "rim"'
    elements = "\n".join(f"{i + 1} {item}" for i, item in enumerate(items))
    return (
        f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n4\n{names}\n$EndPhysicalNames\n"
        f"$Nodes\n{len(nodes)}\n" + "\n".join(nodes) + f"\n$EndNodes\n$Elements\n{len(items)}\n{elements}\n$EndElements\n"
    )


def corner(draw: random.Random) -> Case:
    """Two materials meet at a corner between a held and an insulated side. The exponent can be far below a half."""
    count, whole = draw.randint(6, 10), draw.uniform(2, 6)
    split, contrast = draw.randint(2, count - 2), 10 ** draw.uniform(-1, 1.3)
    first = whole * split / count
    low, high = 0.0, math.pi / 2 / max(first, whole - first)
    for _ in range(60):
        power = (low + high) / 2
        is_below = math.tan(power * first) * math.tan(power * (whole - first)) < 1 / contrast
        low, high = (power, high) if is_below else (low, power)
    factor = math.sin(power * first) / math.cos(power * (whole - first))
    c, s = math.cos(whole / 2), math.sin(whole / 2)
    angle = f"({whole / 2} + atan2(({c})*y - ({s})*x, ({c})*x + ({s})*y))"
    shape = f"if({angle} < {first}, sin({power}*{angle}), {factor}*cos({power}*({whole} - {angle})))"
    exact = f"(x^2 + y^2)^{power / 2}*{shape}"
    radius, turn = draw.uniform(0.05, 0.8), draw.uniform(0.1, first)
    return Case(
        f'mesh.file = "fan.msh"\nmesh.refine = {draw.randint(0, 2)}\nregion.second.diffusion = {contrast}\n'
        + held("0", "start")
        + held(exact, "rim"),
        exact,
        lambda x, y: radius**power * math.sin(power * turn),
        (radius * math.cos(turn), radius * math.sin(turn)),
        flows={"start": -1},
        mesh=fan([whole * i / count for i in range(count + 1)], split),
        digits=(1, min(7, 1 + 14 * power)),
    )


def reaction_layer(draw: random.Random) -> Case:
    """A layer up to a hundred times thinner than a cell."""
    rate, wave = 10 ** draw.uniform(1, 2.7), math.pi * draw.randint(0, 2)
    exact = f"exp(-{rate}*x)*(2 + cos({wave}*y))"
    return Case(
        grid(draw)
        + f'equation.reaction = "{rate**2}*u"\nequation.source = "{wave**2}*exp(-{rate}*x)*cos({wave}*y)"\n'
        + held(exact, "left", "right"),
        exact,
        lambda x, y: math.exp(-rate * x) * (2 + math.cos(wave * y)),
        (draw.uniform(0.2, 2) / rate, draw.random()),
        flows={"left": rate * (2 if wave else 3)},
        integrals={"u": (1 - math.exp(-rate)) / rate * (2 if wave else 3)},
        digits=(1.3, 6),
    )


def convection(draw: random.Random) -> Case:
    """An outflow layer, with an adjoint that runs upstream."""
    speed = 10 ** draw.uniform(0.7, 2.3)
    exact = f"exp({speed}*(x - 1)) + sin(2*y)"
    return Case(
        grid(draw) + f'equation.reaction = "{speed}*ux"\nequation.source = "4*sin(2*y)"\n' + held(exact, "rest"),
        exact,
        lambda x, y: math.exp(speed * (x - 1)) + math.sin(2 * y),
        (1 - draw.uniform(0.1, 3) / speed, draw.uniform(0.1, 0.9)),
        integrals={"u": (1 - math.exp(-speed)) / speed + (1 - math.cos(2)) / 2},
        digits=(1.3, 6),
    )


def spot(draw: random.Random) -> Case:
    """A narrow source on a background that hides its tails."""
    width, (a, b) = 10 ** draw.uniform(-4, -2), (draw.uniform(0.2, 0.6), draw.uniform(0.2, 0.8))
    square = f"((x - {a})^2 + (y - {b})^2)"
    return Case(
        grid(draw)
        + f'equation.source = "4 + exp(-{square}/{width**2})/{math.pi * width**2}"\n'
        + held(f"-log({square})/(4*pi) - x^2 - y^2", "rest"),
        "",
        lambda x, y: -math.log((x - a) ** 2 + (y - b) ** 2) / (4 * math.pi) - x * x - y * y,
        (draw.uniform(0.75, 0.95), draw.uniform(0.1, 0.9)),
        flows={"rest": -5},
        digits=(1.3, 6),
    )


def power_law(draw: random.Random) -> Case:
    """The p-Laplacian, whose diffusion vanishes or is infinite at a point between the vertices."""
    p, (a, b) = draw.uniform(1.6, 4), inside(draw)
    q = p / (p - 1)
    exact = f"1 - ((x - {a})^2 + (y - {b})^2)^{q / 2}/{q}"
    return Case(
        grid(draw) + f'equation.diffusion = "(grad2 + 1e-30)^({p / 2 - 1})"\nequation.source = 2\n' + held(exact, "rest", "top"),
        exact,
        lambda x, y: 1 - math.hypot(x - a, y - b) ** q / q,
        inside(draw),
        flows={"top": b - 1},
        digits=(1.3, 5.5),
    )


def cooling(draw: random.Random) -> Case:
    """No value is given anywhere, the film is weak or strong, and `u` is on an offset."""
    film, offset, a = 10 ** draw.uniform(-8, 5), draw.choice([0, 300]), draw.uniform(1, 4)
    exact = f"{offset} + cosh({a}*x)*cos({a}*y)"
    return Case(
        grid(draw)
        + f'boundary.right.inflow = "{a}*sinh({a})*cos({a}*y) + {film}*({exact} - u)"\n'
        + f'boundary.top.inflow = "-{a}*cosh({a}*x)*sin({a})"\n',
        exact,
        lambda x, y: offset + math.cosh(a * x) * math.cos(a * y),
        inside(draw),
        integrals={"ux^2": a * (math.sinh(2 * a) / 4 - a / 2) * (0.5 + math.sin(2 * a) / (4 * a))},
        digits=(1.3, 5),
    )


def insulated(draw: random.Random) -> Case:
    """Only its mean fixes `u`."""
    a, b = math.pi * draw.randint(1, 4), math.pi * draw.randint(0, 3)
    exact = f"cos({a}*x)*cos({b}*y)"
    return Case(
        grid(draw) + f'equation.source = "{a * a + b * b}*{exact}"\n',
        exact,
        lambda x, y: math.cos(a * x) * math.cos(b * y),
        inside(draw),
        integrals={"u^2": 0.25 if b else 0.5},
    )


def wave(draw: random.Random) -> Case:
    """Helmholtz's equation, whose error spreads far."""
    k, turn = draw.uniform(3, 20), draw.uniform(0.2, 1.3)
    a, b = k * math.cos(turn), k * math.sin(turn)
    exact = f"sin({a}*x + {b}*y)"
    return Case(
        grid(draw) + f'equation.source = "{k * k}*u"\n' + held(exact, "rest"),
        exact,
        lambda x, y: math.sin(a * x + b * y),
        inside(draw),
        integrals={"u": -((cmath.exp(1j * a) - 1) * (cmath.exp(1j * b) - 1)).imag / (a * b)},
    )


def crossed(draw: random.Random) -> Case:
    """A material ends inside the cells."""
    at, contrast = draw.uniform(0.2, 0.8), 10 ** draw.uniform(-2, 2)
    flux = 1 / (at + (1 - at) / contrast)
    return Case(
        grid(draw) + f'equation.diffusion = "if(x < {at}, 1, {contrast})"\n' + held("x", "left", "right"),
        f"{flux}*if(x < {at}, x, {at} + (x - {at})/{contrast})",
        lambda x, y: flux * (x if x < at else at + (x - at) / contrast),
        inside(draw),
        flows={"right": flux},
        digits=(1, 2),
    )


def charge(draw: random.Random) -> Case:
    """A point charge just outside a cube, in a nonlinear material."""
    centre = (-draw.uniform(0.1, 0.6), *inside(draw))
    exact = "sqrt(1 + 2/sqrt((x - ({}))^2 + (y - {})^2 + (z - {})^2)) - 1".format(*centre)
    return Case(
        grid(draw, 3) + 'equation.diffusion = "1 + u"\n' + held(exact, "rest"),
        exact,
        lambda *x: math.sqrt(1 + 2 / math.dist(x, centre)) - 1,
        inside(draw, 3),
        digits=(1.3, 4),
    )


def edge(draw: random.Random) -> Case:
    """The gradient is infinite along one edge of a cube."""
    power = draw.uniform(0.55, 0.9)
    exact = f"(1 + z)*(x^2 + y^2)^{power / 2}*cos({power}*atan2(y, x))"
    return Case(
        grid(draw, 3) + held(exact, "left", "right", "top", "back", "front"),
        exact,
        lambda x, y, z: (1 + z) * math.hypot(x, y) ** power * math.cos(power * math.atan2(y, x)),
        inside(draw, 3),
        digits=(1.3, 3),
    )


KINDS = [kirchhoff, corner, reaction_layer, convection, spot, power_law, corner]
KINDS += [cooling, insulated, wave, crossed, charge, edge]


def problem(seed: int) -> tuple[str, Case, str, dict[str, float]]:
    """The kind, the case, its whole file, and the true figure at each goal's path."""
    draw, kind = random.Random(seed), KINDS[seed % len(KINDS)]
    case = kind(draw)
    digits, order = draw.uniform(*case.digits), draw.choice([0, 0, 0, 0, 1, 2, 3])
    goals = ["probe", *(["flows"] if case.flows else []), *(["integrals"] if case.integrals else [])]
    chosen = draw.choice([goals, *([goal] for goal in goals), *([[]] if case.exact else [])])
    text, truth = case.text, {}
    if order:
        text += f"accuracy.order = {order}\n"
        digits = min(digits, 1 + order * (1.2 if len(case.probe) == 2 else 0.6))
    text += f"accuracy.target = {10**-digits:.2e}\naccuracy.max_unknowns = 150000\n"
    if "probe" in chosen:
        text += f"output.probes = [{list(case.probe)}]\n"
        truth["probes/0/value"] = case.value(*case.probe)
    if "flows" in chosen:
        text += f"output.flows = {json.dumps(list(case.flows))}\n"
        truth |= {f"flows/boundaries/{name}": flow for name, flow in case.flows.items()}
    for formula, integral in case.integrals.items() if "integrals" in chosen else []:
        text += f'output.integrals.total = "{formula}"\n'
        truth["integrals/total"] = integral
    if not chosen:
        text += f'exact.value = "{case.exact}"\n'
    return kind.__name__, case, text, truth


def figure(tree: Any, path: str) -> Any:
    for key in path.split("/"):
        tree = tree[int(key)] if isinstance(tree, list) else tree[key]
    return tree


def ratios(summary: Any, truth: dict[str, float]) -> list[float]:
    """Each goal's error as a multiple of its bar."""
    bars = summary["accuracy"]["errors"]
    if not truth:
        return [summary["error"]["l2"] / (bars["solution"]["l2_norm"] or math.inf)]
    return [abs(figure(summary, path) - true) / (figure(bars, path) or math.inf) for path, true in truth.items()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quell", default="target/release/quell")
    parser.add_argument("--seeds", type=int, nargs=2, default=[0, 130], help="the first, and one past the last")
    parser.add_argument("--keep", type=Path, help="a folder for the problem files")
    args = parser.parse_args()
    found: list[float] = []
    missed = failed = 0
    with tempfile.TemporaryDirectory() as scratch:
        for seed in range(*args.seeds):
            kind, case, text, truth = problem(seed)
            path = Path(args.keep or scratch, f"{seed}.toml")
            path.write_text(text.replace("fan.msh", f"{seed}.msh"))
            if case.mesh:
                path.with_suffix(".msh").write_text(case.mesh)
            command = [args.quell, "solve", str(path), "--json", "--no-output"]
            done = subprocess.run(command, capture_output=True, text=True, check=False)
            if done.returncode:
                failed += 1
                print(f"{seed:4} {kind:15} exit {done.returncode}: {' '.join(done.stderr.split())[-200:]}")
                continue
            summary = json.loads(done.stdout)
            accuracy, own = summary["accuracy"], ratios(summary, truth)
            found += own
            missed += not accuracy["reached"]
            print(
                f"{seed:4} {kind:15} target {accuracy['target']:.0e}, order {accuracy['order']},",
                f"{accuracy['unknowns']:6} unknowns, {len(accuracy['history']):2} rounds, {summary['seconds']['total']:.2f} s,",
                f"error/bar {' '.join(f'{ratio:.2g}' for ratio in own)}" + " OUTSIDE" * (max(own) > 1) + " missed" * (not accuracy["reached"]),
                flush=True,
            )
    outside = sum(ratio > 1 for ratio in found)
    print(
        f"{outside} of {len(found)} errors lie outside their bars; the worst is {max(found):.2g} times its bar, and the median",
        f"{sorted(found)[len(found) // 2]:.2g} times. {missed} problems miss their target, and {failed} fail.",
    )
    sys.exit(outside > 2 or max(found) > 3 or failed > 0)


if __name__ == "__main__":
    main()
