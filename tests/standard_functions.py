"""Multimodal test functions with known minima, as annealing problems and in NumPy."""

from dataclasses import dataclass

import numpy as np


def _sum(form, size, start=0):
    return (
        "("
        + " + ".join(form.format(z=f"z{i}", n=f"z{i + 1}", k=i + 1) for i in range(start, size))
        + ")"
    )


FORMS = {
    "rastrigin": (
        5.12,
        lambda d: f"{10 * d} + " + _sum("{z}**2 - 10 * cos(2 * pi * {z})", d),
        lambda z: 10 * len(z) + (z * z - 10 * np.cos(2 * np.pi * z)).sum(),
    ),
    "ackley": (
        32.768,
        lambda d: (
            f"20 + exp(1) - 20 * exp(-0.2 * sqrt({_sum('{z}**2', d)} / {d})) - "
            f"exp({_sum('cos(2 * pi * {z})', d)} / {d})"
        ),
        lambda z: (
            20
            + np.e
            - 20 * np.exp(-0.2 * np.sqrt(z @ z / len(z)))
            - np.exp(np.cos(2 * np.pi * z).mean())
        ),
    ),
    "griewank": (
        600,
        lambda d: (
            f"1 + {_sum('{z}**2', d)} / 4000 - "
            + _sum("cos({z} / sqrt({k}))", d).replace(" + ", " * ")
        ),
        lambda z: 1 + z @ z / 4000 - np.cos(z / np.sqrt(np.arange(1, len(z) + 1))).prod(),
    ),
    "schwefel": (
        500,
        lambda d: f"{418.9828872724338 * d} - " + _sum("{z} * sin(sqrt(abs({z})))", d),
        lambda z: 418.9828872724338 * len(z) - z @ np.sin(np.sqrt(abs(z))),
    ),
    "styblinski-tang": (
        5,
        lambda d: f"{39.16616570377142 * d} + 0.5 * " + _sum("{z}**4 - 16 * {z}**2 + 5 * {z}", d),
        lambda z: 39.16616570377142 * len(z) + 0.5 * (z**4 - 16 * z * z + 5 * z).sum(),
    ),
    "levy": (
        10,
        lambda d: (
            "sin(pi * z0 / 4)**2 + "
            + _sum("({z} / 4)**2 * (1 + 10 * sin(pi * {z} / 4 + 1)**2)", d - 1)
            + f" + (z{d - 1} / 4)**2 * (1 + sin(pi * z{d - 1} / 2)**2)"
        ),
        lambda z: (
            np.sin(np.pi * z[0] / 4) ** 2
            + (z[:-1] / 4) ** 2 @ (1 + 10 * np.sin(np.pi * z[:-1] / 4 + 1) ** 2)
            + (z[-1] / 4) ** 2 * (1 + np.sin(np.pi * z[-1] / 2) ** 2)
        ),
    ),
    "rosenbrock": (
        5,
        lambda d: _sum("100 * ({n} - {z}**2)**2 + (1 - {z})**2", d - 1),
        lambda z: (100 * (z[1:] - z[:-1] ** 2) ** 2 + (1 - z[:-1]) ** 2).sum(),
    ),
    "eggholder": (
        512,
        lambda d: (
            "959.640662720851 - (z1 + 47) * sin(sqrt(abs(z0 / 2 + z1 + 47))) - z0 * "
            "sin(sqrt(abs(z0 - z1 - 47)))"
        ),
        lambda z: (
            959.640662720851
            - (z[1] + 47) * np.sin(abs(z[0] / 2 + z[1] + 47) ** 0.5)
            - z[0] * np.sin(abs(z[0] - z[1] - 47) ** 0.5)
        ),
    ),
    "schaffer": (
        100,
        lambda d: "0.5 + (sin(z0**2 - z1**2)**2 - 0.5) / (1 + 0.001 * (z0**2 + z1**2))**2",
        lambda z: 0.5 + (np.sin(z[0] ** 2 - z[1] ** 2) ** 2 - 0.5) / (1 + 0.001 * (z @ z)) ** 2,
    ),
}


@dataclass(frozen=True)
class Case:
    """Every minimum is 0."""

    family: str
    size: int
    change: str = ""

    def __str__(self):
        return f"{self.change} {self.family}, {self.size}-D".strip()

    @property
    def bounds(self):
        return [(-FORMS[self.family][0], FORMS[self.family][0])] * self.size

    def _motion(self):
        rng = np.random.default_rng(self.size)
        shift = rng.uniform(-0.5, 0.5, self.size) * FORMS[self.family][0] * bool(self.change)
        return shift, np.linalg.qr(rng.normal(size=(self.size,) * 2))[
            0
        ] if self.change == "rotated" else np.eye(self.size)

    def function(self):
        (shift, turn), plain = self._motion(), FORMS[self.family][2]
        return (
            (lambda x: plain(turn @ (x - shift)))
            if self.change == "rotated"
            else lambda x: plain(x - shift)
        )

    def toml(self):
        shift, turn = (array.tolist() for array in self._motion())
        rows = [
            " + ".join(f"{w!r} * (x{j} - {shift[j]!r})" for j, w in enumerate(row) if w)
            for row in turn
        ]
        return "\n".join(
            [
                f'formula = "{FORMS[self.family][1](self.size)}"',
                "[variables]",
                *(f"x{i} = {list(pair)}" for i, pair in enumerate(self.bounds)),
                "[parameters]",
                *(f'z{i} = "{row}"' for i, row in enumerate(rows)),
            ]
        )


STANDARD = [
    Case("eggholder", 2),
    Case("schaffer", 2, "shifted"),
    Case("rastrigin", 2, "rotated"),
    Case("rastrigin", 4, "rotated"),
    Case("rastrigin", 30, "shifted"),
    Case("ackley", 10, "rotated"),
    Case("ackley", 30, "shifted"),
    Case("griewank", 10, "shifted"),
    Case("griewank", 30, "rotated"),
    Case("schwefel", 20),
    Case("styblinski-tang", 30),
    Case("levy", 10, "rotated"),
    Case("levy", 30, "shifted"),
    Case("rosenbrock", 10),
    Case("rastrigin", 10, "rotated"),
]
