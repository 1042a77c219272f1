"""Random Python loops over an axis of a tensor, as statements with the holes of `statements.py`.

Many of them cannot be captured once: they hand on views, break, or count in Python. Capture must refuse those.
"""

# Each gives the index `k` and the tensor `row`.
HEADS = [
    "for k in range(len({a})):\n    row = {a}[k]",
    "for k in range(len({a})):\n    row = {a}[k]",
    "for k in reversed(range(len({a}))):\n    row = {a}[k]",
    "for k in range(len({a}) - 1, 0, -1):\n    row = {a}[k - 1]",
    "for k in range(1, len({a}), 2):\n    row = {a}[k]",
    "for k in range(0, len({a}), 2):\n    row = {a}[k : k + 2].sum(0)",
    "for k, row in enumerate({a}):",
    "for k, row in zip(range(len({a})), {a}.unbind()):",
    "for k, row in enumerate({a}.split(2)):\n    row = row[-1]",
]
STARTS = ["{a}[0]", "{a}[-1].clone()", "torch.zeros_like({a}[0])", "torch.ones_like({a}[0])", "out[0]", "0", "None"]
STATEMENTS = [
    *["h = row if h is None else h * 0.5 + row"] * 4,
    *["out[k] = row if h is None else h"] * 3,
    "h = row",
    "h = out[k]",
    "h = out[k] if k else row * 1",
    "h = flat(row.contiguous())",
    "h, g = g, h",
    "g = h",
    "g = row * 2 if g is None else g - row",
    "if h is not None:\n    h += row",
    "if torch.is_tensor(g):\n    g.neg_()",
    "out[k] += row * count",
    "out[k] = out[k - 1] + row",
    "out[0] = row",
    "out[k:] *= 2",
    "out[: count % 3] -= 1",
    "flat_in_place(out[k])",
    "row.mul_(2)",
    "count += 1",
    "count += k",
    "count = min(count + 2, 3)",
    "count += (row.sum() > 0.25).item()",
    "scale *= 0.5\nout[k] += scale",
    "if k == 0:\n    continue",
    "if k % 2:\n    h = -row",
    "if count == 2:\n    out[k] = 7",
    "if row.sum().item() > 0.25:\n    out[k] += 1",
    "if k == 2:\n    break",
    "assert k < 3",
    "if first:\n    out += 1\n    first = False",
    "seen['n'] += 1\nout[k] += seen['n']",
    "for j in range(k):\n    out[j] += row",
    "for j in range(len(out)):\n    count += j\n    g = out[j] + 1",
]
LISTS = [
    *[("", "")] * 4,
    ("parts.append(row + 1)", "torch.stack(parts)"),
    ("parts.append(row if h is None else h)", "torch.stack(parts, -1)"),
    ("parts.append(out[k])", "torch.stack(parts[::-1])"),
    ("parts.insert(0, out[k : k + 2] * 2)", "torch.cat(parts)"),
    ("if k:\n    parts.append(row + 1)\nelse:\n    parts.insert(0, row)", "torch.stack(parts)"),
    ("parts.append(out[:k] + 1)", "torch.cat([out] + parts)"),
    ("parts.append(out[k : k + 2] * 2)", "torch.cat(parts)"),
    ("", "torch.stack([out[j] * j for j in range(len(out))])"),
]
ENDS = ["", "", "", "out += 1", "if torch.is_tensor(h):\n    h *= 2", "{a}.add_(1)", "count += k"]
ENDS += ["for j in range(len(out)):\n    if j == 1:\n        out.neg_()"]


def random_loop(rng):
    """A function of its own, which the statement calls: the variables of a module are not a function's."""
    append, join = rng.choice(LISTS)
    body = rng.choices(STATEMENTS, k=rng.randint(1, 3))
    body.insert(rng.randint(0, len(body)), append)
    lines = [
        "out = {a}.contiguous() * 3",
        f"h = {rng.choice(STARTS)}",
        f"g = {rng.choice([*STARTS, 'h'])}",
        "count, scale, first, seen = 0, 1.0, True, dict(n=0)",
        "parts = []",
        rng.choice(HEADS),
        *map(_indented, body),
        rng.choice(ENDS),
        f"results = [out, out.new_full((), count), {join}]",
        "results += [each for each in (h, g) if torch.is_tensor(each)]",
        "return torch.cat([each.flatten() for each in results])",
    ]
    text = "\n".join(_indented(line) for line in lines if line.strip()).replace("{a}", "a")
    return f"def loop_{{g}}(a):\n{text}\n@@{{y}} = loop_{{g}}({{a}})"


def _indented(text):
    return "\n".join(f"    {line}" for line in text.splitlines())
