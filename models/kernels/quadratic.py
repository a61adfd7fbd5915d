"""The step of the optimiser: the maximum of a quadratic under linear constraints, by active sets."""

import numpy as np

from tailwatch.models.kernels.compiler import Floats, allocating, kernel
from tailwatch.models.kernels.vectors import add_scaled, dot, fill


@kernel
def _eliminate(system: Floats, size: int, solution: Floats) -> bool:
    """Solves the leading `size` equations, whose right side is the next column. False if singular."""
    for column in range(size):
        pivot = column
        for row in range(column + 1, size):
            if abs(system[row, column]) > abs(system[pivot, column]):
                pivot = row
        if not abs(system[pivot, column]) > 0.0:
            return False
        for k in range(column, size + 1):
            system[column, k], system[pivot, k] = system[pivot, k], system[column, k]
        for row in range(column + 1, size):
            factor = system[row, column] / system[column, column]
            for k in range(column, size + 1):
                system[row, k] -= factor * system[column, k]
    for row in range(size - 1, -1, -1):
        rest = system[row, size]
        for k in range(row + 1, size):
            rest -= system[row, k] * solution[k]
        solution[row] = rest / system[row, row]
    return True


@allocating
def best_step(curvature: Floats, gradient: Floats, normals: Floats, slack: Floats, step: Floats) -> None:
    """Maximises gradient·step − ½ step·curvature·step, keeping normals·step + slack ≥ 0."""
    size = gradient.size
    system, solution = np.empty((2 * size, 2 * size + 1)), np.empty(2 * size)
    active = np.empty(size, np.int64)
    held = 0
    fill(step, 0.0)
    for _ in range(4 * (size + slack.size)):
        equations = size + held
        for i in range(equations):
            fill(system[i], 0.0)
        for i in range(size):
            add_scaled(system[i, :size], curvature[i], 1.0)
            system[i, equations] = gradient[i] - dot(curvature[i], step)
            for j in range(held):
                system[i, size + j] = system[size + j, i] = -normals[active[j], i]
        if not _eliminate(system, equations, solution):
            return
        move = solution[:size]
        length, blocker = 1.0, -1
        negligible = 1e-10 * np.sqrt(dot(move, move))
        for row in range(slack.size if held < size else 0):
            approach = -dot(normals[row], move)
            free = True
            for j in range(held):
                free &= active[j] != row
            if free and approach > negligible:
                room = max(slack[row] + dot(normals[row], step), 0.0)
                if room < length * approach:
                    length, blocker = room / approach, row
        add_scaled(step, move, length)
        if blocker >= 0:
            active[held] = blocker
            held += 1
            continue
        release, pull = -1, 0.0
        for j in range(held):
            if solution[size + j] < pull:
                release, pull = j, solution[size + j]
        if release < 0:
            return
        held -= 1
        active[release] = active[held]
