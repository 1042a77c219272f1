"""The statements of random programs, by kind. A kind has a weight, and templates whose holes `programs.py` fills.

Holes: `a` and `b` are tensors, `y` is a new name, `d` and `e` are axes of `a`, `order` is a permutation of them, `n`
is an integer that depends on the sizes, `i` is a small integer, and `g` is a new global. Text before `@@` is global.
A function in place of a template makes one.
"""

from wrapper_fuzzer.loops import random_loop


def _lines(text):
    return [line.strip().replace("\\n", "\n") for line in text.strip().splitlines()]


VIEWS = _lines("""
    {y} = {a}.transpose({d}, {e})
    {y} = {a}.permute({order})
    {y} = {a}.permute({order})
    {y} = {a}.mT
    {y} = {a}.permute(0, 3, 1, 2)
    {y} = {a}.unsqueeze({d})
    {y} = {a}[..., None]
    {y} = {a}.select({d}, -1)
    {y} = {a}[..., 1:]
    {y} = {a}[::2]
    {y} = {a}[..., : ({a}.shape[-1] + 1) // 2]
    {y} = {a}[None].expand(2, *{a}.shape)
    {y} = {a}[..., :1].expand_as({a})
    {y} = {a}.diagonal(0, -2, -1)
    {y} = {a}.squeeze({d})
    {y} = {a}.chunk(2, {d})[0]
    {y} = {a}.detach()
    {y} = {a}.view(-1)
    {y} = {a}.view(-1, {a}.shape[-1])
    {y} = {a}.unflatten({d}, (1, -1))
    {y} = {a}.as_strided(({a}.shape[-1],), (1,))
""")
COPIES = _lines("""
    {y} = {a}.contiguous()
    {y} = {a}.contiguous()
    {y} = {a}.reshape(-1)
    {y} = {a}.reshape({a}.shape[0], -1)
    {y} = {a}.reshape({a}.shape[::-1])
    {y} = {a}.flatten(-2)
    {y} = {a}.ravel()
    {y} = {a}.clone()
    {y} = {a}.clone(memory_format=torch.contiguous_format)
    {y} = {a}.contiguous(memory_format=torch.channels_last)
    {y} = {a}.to(memory_format=torch.channels_last)
    {y} = {a}.float()
    {y} = {a}.double().float()
    {y} = {a}.to(copy=True)
    {y} = torch.zeros_like({a}) + {i}
    {y} = torch.empty_like({a}).copy_({a})
    {y} = {a} if {a}.is_contiguous() else -{a}
    {y} = {a} if {a}.stride(-1) == 1 else {a}.contiguous()
""")
OPERATORS = _lines("""
    {y} = {a} + {b}
    {y} = {a} * {b}
    {y} = {a} * {n}
    {y} = 1 - {a}
    {y} = {a}.abs()
    {y} = F.relu({a})
    {y} = F.hardtanh({a})
    {y} = F.silu({a})
    {y} = F.logsigmoid({a})
    {y} = {a}.lerp({b}, 0.25)
    {y} = torch.addcmul({a}, {b}, {a})
    {y} = torch.where({a} > 0, {a}, {a} * {b})
    {y} = {a}.masked_fill({a} < 0, 0)
    {y} = {a} + torch.arange({a}.shape[-1], device={a}.device)
    {y} = {a}.flip({d})
    {y} = {a}.roll({i}, {d})
    {y} = {a}.rot90(1, (-2, -1))
    {y} = F.pad({a}, (1, {i}))
    {y} = F.pad({a}, (0, -1))
    {y} = F.pad({a}, (1, 0, 0, 1), mode="replicate")
    {y} = torch.cat([{a}, {b}], {d})
    {y} = torch.stack([{a}, {b}], {d})
    {y} = {a}.repeat_interleave(2, {d})
    {y} = {a}.tile(2)
    {y} = {a}.tril()
    {y} = {a}.sum({d})
    {y} = {a}.amax({d}, keepdim=True)
    {y} = {a}.cumsum({d})
    {y} = {a}.softmax({d})
    {y} = {a}[..., [0, -1]]
    {y} = {a}[torch.arange({a}.shape[0]).flip(0)]
    {y} = {a}.index_select({d}, torch.zeros(2, dtype=torch.long, device={a}.device))
    {y} = {a}.gather({d}, torch.zeros_like({a}, dtype=torch.long))
    {y} = {a} @ {b}.mT
    {y} = F.linear({a}, {b})
    {y} = torch.einsum("...ij,...kj->...ki", {a}, {b})
    {y} = F.layer_norm({a}, {a}.shape[-1:], eps=1.0)
    {y} = F.rms_norm({a}, {a}.shape[-1:], eps=1.0)
    {y} = F.group_norm({a}, 1, eps=1.0)
    {y} = F.conv2d({a}, {a}.new_ones(2, {a}.shape[-3], 1, 2), padding=1)
    {y} = F.avg_pool2d({a}, 2, padding=1)
    {y} = F.max_pool2d({a}, 2, padding=1)
    {y} = F.interpolate({a}, scale_factor=2)
    {y} = F.scaled_dot_product_attention({a}, {a}, {b})
""")
WRITES = _lines("""
    {a} += {b}
    {a}.mul_(-1)
    {a}.mul_({a})
    {a}.copy_({b})
    {a}.lerp_({b}, 0.5)
    {a}[0] = {i}
    {a}[..., -1] = {b}[..., 0]
    {a}[..., :1] += {b}[..., 1:2]
    {a}[..., ::2].zero_()
    {a}[[0]] = {b}[-1:]
    {a}.reshape(-1)[0] = 7
    {a}.contiguous().neg_()
    {a}.clamp_(min=0)
    {y} = {a}.clone()\\n{y}.transpose_({d}, {e})
    torch.add({a}, 1, out={b})
    {y} = torch.neg({a}, out={a}.new_empty(0))
    {y} = torch.cumsum({a}, {d}, out=torch.empty_like({a}))
    {y} = torch.cat([{a}, -{b}], -1)\\n{y}[..., : {a}.shape[-1]] *= {y}[..., {a}.shape[-1] :]
    flat_in_place({a})
""")
OVERLAPS = _lines("""
    {a}[..., 1:] += {a}[..., :-1]
    {a}[1:].copy_({a}[:-1])
    {a} -= {a}[0]
    {a}[..., ::2] *= {a}[..., -1:]
    {a}[..., :-1] = {a}[..., 1:]
    torch.cumsum({a}, 0, out={a})
""")
DEVICES = _lines("""
    {y} = {a}.cpu()
    {y} = {a}.cuda()
    {y} = {a}.to({b}.device)
    {y} = {a}.to({b})
    {y} = {a}.cpu().mul_(2).cuda()
    {y} = {a}.to("cpu").to("cuda:0")
    {y} = torch.ones({a}.shape)\\n{y}.cuda().add_({a})\\n{y} = {y}.cuda()
    {y} = torch.full({a}.shape, 2.0, device="cuda")
    {y} = {a} * torch.tensor(3.0)
    {y} = {a} if {a}.is_cuda else {a}.cuda() + 1
    {y} = torch.empty({a}.shape, pin_memory=True).copy_({a})
    with torch.device("cuda"):\\n    {y} = {a} + torch.ones({a}.shape[-1])
    {y} = {a} + torch.ones({a}.shape[-1]) if {n} == 2 else {a}
    {g} = torch.tensor([1.0, 2.0]).cuda()@@{y} = {a}[..., None] * {g}
    {g} = torch.tensor([3.0])@@{y} = flat({g}.cuda()) + {a}
""")
LAUNCHES = _lines("""
    {y} = flat({a})
    {y} = flat({a})
    {y} = flat({a}, like=True)
    {y} = flat({a}.contiguous(), 1.0 / {n})
    {y} = strided({a})
    {y} = guessed({a})
""")
INTEGERS = _lines("""
    {y} = dividing({a}, {n})
    {y} = constant({a}, {n}, {i})
    {y} = constant({a}, {n}, -5)
""")
TUNERS = _lines("""
    {y} = tuned(restoring_kernel, {a}, 1.0)
    {y} = tuned(resetting_kernel, {a}, 0.0)
""")
BRANCHES = _lines("""
    {y} = {a} + 1 if {n} % 2 else {a} * 2
    {y} = {a} * min({n}, 3)
    {y} = {a} * triton.next_power_of_2({n})
    {y} = {a} * math.ceil({n} / 2)
    {y} = {a} * 2 if {n} in (2, 4) else {a}
    {y} = {a} if x.sum().item() > 0.25 else -{a}
    assert {n} != 3
    try:\\n    {y} = {a}.view(-1)\\nexcept RuntimeError:\\n    {y} = -{a}.flatten()
""")
TABLES = _lines("""
    {g} = {{2: 3.0, 4: 5.0}}@@{y} = {a} * {g}.get({n}, 1.0)
    {g} = {{1: 3.0, 2: 2.0, 3: 4.0}}@@{y} = {a} * {g}[{n}]
    {g} = {{(2, 1): 3.0, (4, 0): 5.0}}@@{y} = {a} * {g}.get(({n}, {i}), 1.0)
    {g} = {{torch.float32: {{3: 2.0, 4: -1.0}}}}@@{y} = {a} * {g}[{a}.dtype].get({n}, 1.0)
    {g} = {{"n4": 3.0, "n1": 2.0}}@@{y} = {a} * {g}.get("n" + str({n}), 1.0)
    {g} = [1.0, 2.0, 3.0]@@{y} = {a} * {g}[{n} % 3]
    {g} = frozenset([1, 4])@@{y} = -{a} if {n} in {g} else {a}
    {g} = functools.cache(lambda: {{4: 2.0}})@@{y} = {a} * {g}().get({n}, 1.0)
""")
CACHES = _lines("""
    {g} = functools.lru_cache(lambda n: 2.0 if n > 2 else 3.0)@@{y} = {a} * {g}({n})
    {g} = {{}}@@{y} = {a} * {g}.setdefault(tuple({a}.shape), {a}.shape[-1] + 1)
""")
STALE_CACHES = _lines("""
    {g} = {{}}@@{y} = {a} * {g}.setdefault({a}.shape[0], 2.0 if {n} > 2 else 3.0)
    {g} = {{}}@@{y} = {a} * {g}.setdefault({a}.dtype, 2.0 if {n} > 2 else 3.0)
""")

KINDS = {
    "views": (26, VIEWS),
    "copies": (14, COPIES),
    "operators": (26, OPERATORS),
    "writes": (12, WRITES),
    "overlaps": (0.7, OVERLAPS),
    "devices": (6, DEVICES),
    "launches": (5, LAUNCHES),
    "integers": (3, INTEGERS),
    "tuners": (1.5, TUNERS),
    "loops": (6, [random_loop]),
    "branches": (3, BRANCHES),
    "tables": (3, TABLES),
    "caches": (1, CACHES),
    "stale-caches": (0.3, STALE_CACHES),
}
