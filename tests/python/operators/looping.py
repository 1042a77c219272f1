"""Operators whose wrappers or references loop in Python. A keyword gives each its wrong twins."""

import collections
import contextlib
import enum
import functools

import torch
import triton
import triton.language as tl

CHUNK = 8


@triton.jit
def square_kernel(y_ptr, x_ptr, n):
    at = tl.program_id(0) * 4 + tl.arange(0, 4)
    x = tl.load(x_ptr + at, mask=at < n)
    tl.store(y_ptr + at, x * x, mask=at < n)


def square(x, out=None):
    y = x.new_empty(x.shape) if out is None else out
    square_kernel[(triton.cdiv(x.numel(), 4),)](y, x, x.numel())
    return y


def squares_by_chunks(x, reverse=False):
    parts = []
    for chunk in x.split(CHUNK):
        parts.append(square(chunk))
    if reverse:
        parts.reverse()
    return torch.cat(parts)


def squares_by_rows(x, last=0):
    return torch.stack([square(x[max(row - last, 0)]) for row in range(len(x))])


def squares_in_place(x, overlap=0):
    y = x.clone()
    start = 0
    for _ in range(triton.cdiv(len(x), CHUNK)):
        rows = y[start : start + CHUNK + overlap]
        square(rows, out=rows)
        start += CHUNK
    return y


@triton.jit
def column_kernel(total_ptr, x_ptr, rows, N, KEEP: tl.constexpr):
    column, row = tl.program_id(0), tl.arange(0, 8)
    part = tl.sum(tl.load(x_ptr + row * N + column, mask=row < rows, other=0.0))
    tl.store(total_ptr + column, KEEP * tl.load(total_ptr + column) + part)


def column_sums(x, keep=1.0, rounds_down=False):
    """The kernel carries the total through memory."""
    M, N = x.shape
    total = x.new_zeros(N)
    for lo in range(0, M - (CHUNK - 1) * rounds_down, CHUNK):
        column_kernel[(N,)](total, x[lo:], min(CHUNK, M - lo), N, keep)
    return total


def streamed_logsumexp(x, rescales=True):
    """Two carried tensors, in a tuple."""
    x = square(x)
    state = x.new_full((len(x),), -torch.inf), x.new_zeros(len(x))
    for lo in range(0, x.shape[1], CHUNK):
        top, total = state
        block = x[:, lo : lo + CHUNK]
        new_top = torch.maximum(top, block.amax(1))
        total = total * (top - new_top).exp() if rescales else total
        state = new_top, total + (block - new_top[:, None]).exp().sum(1)
    return state[0] + state[1].log()


@triton.jit
def scan_kernel(y_ptr, x_ptr, gate_ptr, T, BACKWARD: tl.constexpr, LATE: tl.constexpr):
    state = 0.0
    for step in range(T):
        at = tl.program_id(0) * T + (T - 1 - step if BACKWARD else step)
        if LATE:
            state = (state + tl.load(x_ptr + at)) * tl.load(gate_ptr + at)
        else:
            state = state * tl.load(gate_ptr + at) + tl.load(x_ptr + at)
        tl.store(y_ptr + at, state)


def scan(x, gate, backward=False, late=False):
    y = torch.empty_like(x)
    scan_kernel[(len(x),)](y, x, gate, x.shape[1], backward, late)
    return y


def scan_from_none(x, gate):
    state, states = None, []
    for drive, decay in zip(x.unbind(1), gate.unbind(1), strict=True):
        state = drive if state is None else torch.addcmul(drive, decay, state)
        states.append(state)
    return torch.stack(states, dim=1)


def discounted_returns(x, gate):
    running, returns = 0, []
    for t in reversed(range(x.shape[1])):
        running = x[:, t] + gate[:, t] * running
        returns.insert(0, running)
    return torch.stack(returns, 1)


def scan_through_its_output(x, gate):
    y = torch.empty_like(x)
    y[:, 0] = x[:, 0]
    for t in range(1, x.shape[1]):
        y[:, t] = gate[:, t] * y[:, t - 1] + x[:, t]
    return y


def scan_cell_by_cell(x, gate):
    y = torch.empty_like(x)
    for b, row in enumerate(x):
        state = x.new_zeros(())
        for t in range(len(row)):
            state.mul_(gate[b, t]).add_(row[t])
            y[b, t] = state
    return y


def scan_with_a_first_step(x, gate):
    y, state = torch.empty_like(x), x.new_empty(len(x))
    for t in range(x.shape[1]):
        state = x[:, t].clone() if t == 0 else gate[:, t] * state + x[:, t]
        y[:, t] = state
    return y


@triton.jit
def prefix_kernel(y_ptr, x_ptr, lengths_ptr, T, EXTRA: tl.constexpr):
    length = tl.minimum(tl.load(lengths_ptr + tl.program_id(0)) + EXTRA, T)
    total = tl.zeros([4], tl.float32)
    for start in range(0, length, 4):
        at = start + tl.arange(0, 4)
        total += tl.load(x_ptr + tl.program_id(0) * T + at, mask=at < length, other=0.0)
    tl.store(y_ptr + tl.program_id(0), tl.sum(total) / tl.maximum(length, 1))


def prefix_means(x, lengths, extra=0):
    y = x.new_empty(len(x))
    prefix_kernel[(len(x),)](y, x, lengths, x.shape[1], extra)
    return y


def prefix_means_skipping_empty_rows(x, lengths):
    y = x.new_zeros(len(x))
    for b, length in enumerate(lengths.tolist()):
        if length == 0:
            continue
        y[b] = x[b, :length].mean()
    return y


@triton.jit
def segment_kernel(y_ptr, x_ptr, scale_ptr, starts_ptr, SHIFT: tl.constexpr):
    segment = tl.program_id(0)
    for at in range(tl.load(starts_ptr + segment), tl.load(starts_ptr + segment + 1)):
        tl.store(y_ptr + at, tl.load(x_ptr + at) * tl.load(scale_ptr + tl.maximum(segment - SHIFT, 0)))


def scale_segments(x, scale, starts, shift=0):
    y = torch.empty_like(x)
    segment_kernel[(len(scale),)](y, x, scale, starts, shift)
    return y


def scale_segments_by_slices(x, scale, starts):
    y = torch.empty_like(x)
    for b in range(len(scale)):
        y[starts[b] : starts[b + 1]] = x[starts[b] : starts[b + 1]] * scale[b]
    return y


def scale_segments_and_join(x, scale, starts):
    bounds, pieces = starts.tolist(), []
    for b, (lo, hi) in enumerate(zip(bounds[:-1], bounds[1:], strict=True)):
        pieces.append(x[lo:hi] * scale[b])
    return torch.cat(pieces)


def scale_split_segments(x, scale, starts):
    return torch.cat([part * factor for part, factor in zip(x.split(starts.diff().tolist()), scale, strict=True)])


def scale_from_the_last_end(x, scale, starts):
    y, start = torch.empty_like(x), 0
    for b in range(len(scale)):
        end = int(starts[b + 1])
        y[start:end] = x[start:end] * scale[b]
        start = end
    return y


def scan_keeping_its_last_state(x, gate):
    state, last, states = x.new_zeros(len(x)), None, []
    for t in range(x.shape[1]):
        state = gate[:, t] * state + x[:, t]
        if t == x.shape[1] - 1:
            last = state
        states.append(state)
    return torch.stack(states, dim=1), last


def mean_square(x, weighs_chunks=False):
    loss = 0.0
    for chunk in x.split(CHUNK):
        loss += square(chunk).mean() * CHUNK * x.shape[1] if weighs_chunks else square(chunk).sum()
    return loss / x.numel()


@triton.jit
def lookup_kernel(y_ptr, pool_ptr, table_ptr, lengths_ptr, W, FIRST: tl.constexpr):
    total = 0.0
    for j in range(FIRST, tl.load(lengths_ptr + tl.program_id(0))):
        total += tl.load(pool_ptr + 2 * tl.load(table_ptr + tl.program_id(0) * W + j // 2) + j % 2)
    tl.store(y_ptr + tl.program_id(0), total)


def paged_sums(pool, table, lengths, first=0):
    y = pool.new_empty(len(table))
    lookup_kernel[(len(table),)](y, pool, table, lengths, table.shape[1], first)
    return y


def paged_sums_token_by_token(pool, table, lengths):
    y = pool.new_empty(len(table))
    tables, counts = table.cpu().tolist(), lengths.cpu().tolist()
    for b in range(len(table)):
        pages, tokens = tables[b], []
        for j in range(int(counts[b])):
            tokens.append(pool[int(pages[j // 2]), j % 2])
        y[b] = torch.stack(tokens, dim=0).sum()
    return y


def class_gradient(x, labels, shift=0):
    """Sums each row's softmax, less 1 at its label, a chunk at a time."""
    total, classes = x.new_zeros(x.shape[1]), torch.arange(x.shape[1], device=x.device)
    for lo in range(0, len(x), CHUNK):
        p, label = square(x[lo : lo + CHUNK]).softmax(1), labels[lo : lo + CHUNK, None]
        total += torch.where(classes == label, p.gather(1, (label - shift).clamp(min=0)) - 1, p).sum(0)
    return total


def plain_class_gradient(x, labels):
    classes = torch.arange(x.shape[1], device=x.device)
    return ((x * x).softmax(1) - (classes == labels[:, None]).float()).sum(0)


def last_chunk_wins(x):
    """Two writes meet in a cell, and the one that is first in the text is the later one in time."""
    y = square(x)
    for row in range(len(x) - 1):
        y[row] = 1.0
        y[row + 1] = 2.0
    return y


def rows_of(x, inner, last):
    rows = torch.arange(len(x), device=x.device)[:, None]
    filled = torch.where(rows == len(x) - 1, last, torch.where(rows == 0, 1.0, inner)).expand_as(x)
    return filled if len(x) > 1 else x * x


def counts_in_a_variable(x):
    y, seen = square(x), 0
    for row in range(len(x)):
        seen = seen + 1
        if seen == 40:
            y[row] *= 2
    return y


def counts_in_a_closure(x):
    y, seen = square(x), 0

    def factor():
        nonlocal seen
        seen += 1
        return 2 if seen == 40 else 1

    for row in range(len(x)):
        y[row] *= factor()
    return y


# One pass through each of these would not stand for the others.


def counts_in_a_dictionary(x):
    y, seen = square(x), {"rows": 0}
    for row in range(len(x)):
        seen["rows"] += 1
        y[row] *= 2 if seen["rows"] == 40 else 1
    return y


def launches_once(x):
    y, done = x * x, set()
    for row in range(len(x)):
        if not done:
            square(x[row], out=y[row])
        done.add(True)
    return y


def draws_from_an_iterator(x):
    y, factors = square(x), iter([1] * 39 + [2])
    for row in range(len(x)):
        y[row] *= next(factors, 1)
    return y


def draws_from_an_iterator_in_a_library(x):
    y, triton.factors = square(x), [iter([1] * 39 + [2])]
    for row in range(len(x)):
        y[row] *= next(triton.factors[0], 1)
    del triton.factors
    return y


def stops_early(x):
    y = torch.zeros_like(x)
    for row in range(len(x)):
        if row == 40:
            break
        y[row] = square(x[row])
    return y


def reads_its_list(x):
    rows = []
    for row in range(len(x)):
        rows.append(square(x[row]) * (2 if len(rows) == 40 else 1))
    return torch.stack(rows)


def lists_one_tensor_again_and_again(x):
    rows, scratch = [], torch.empty_like(x[0])
    for row in range(len(x)):
        rows.append(square(x[row], out=scratch))
    return torch.stack(rows)


def writes_through_a_carried_view(x):
    y = square(x)
    previous = y[0]
    for row in range(len(x)):
        previous = y[row]
    previous.zero_()
    return y


def lists_at_both_ends(x):
    y, rows = square(x), []
    for row in range(len(x)):
        if row < 40:
            rows.insert(0, y[row] * 1)
        else:
            rows.append(y[row] * 1)
    return torch.stack(rows)


def fills_two_lists_in_turn(x):
    y, even, odd = square(x), [], []
    for row in range(len(x)):
        if row % 2:
            odd.append(y[row] * 1)
        else:
            even.append(y[row] * 1)
    return torch.stack(even), torch.stack(odd)


def writes_its_view_in_a_later_loop(x):
    y = square(x)
    last = y[0].clone()
    for row in range(len(x)):
        last = y[row] if row >= 40 else y[row].clone()
    for row in range(len(x)):
        if row == 33:
            y.zero_()
    return last


def carries_through_a_comprehension(x):
    y, total = square(x), x.new_zeros(2)
    rows = [total := total + y[row] for row in range(len(x))]
    total.zero_()
    return torch.stack(rows)


def counts_in_a_cache(x):
    y, seen = square(x), functools.lru_cache(lambda: [0])
    for row in range(len(x)):
        seen()[0] += 1
        y[row] *= 2 if seen()[0] == 40 else 1
    return y


def counts_in_an_attribute(x):
    y, member = square(x), enum.Enum("Kind", "only").only
    member.seen = 0
    for row in range(len(x)):
        member.seen += 1
        y[row] *= 2 if member.seen == 40 else 1
    return y


def carries_a_gradient(x):
    y, holder = square(x), x.new_zeros(2)
    holder.grad = x.new_zeros(2)
    for row in range(len(x)):
        holder.grad = holder.grad + y[row]
    return holder.grad


def counter():
    calls = []

    def is_late(*_):
        calls.append(None)
        return len(calls) == 40

    return is_late


def counts_in_a_grid(x):
    y, is_late = torch.zeros_like(x), counter()
    launch = square_kernel[lambda _: (0 if is_late() else 1,)]
    for row in range(len(x)):
        launch(y[row], x[row], 2)
    return y


def counts_in_a_heuristic(x):
    y, is_late = torch.zeros_like(x), counter()
    kernel = triton.heuristics({"n": lambda _: 1 if is_late() else 2})(square_kernel)
    for row in range(len(x)):
        kernel[(1,)](y[row], x[row])
    return y


def counts_in_a_factory(x):
    y, table = square(x), collections.defaultdict(counter())
    for row in range(len(x)):
        y[row] *= 2 if table["late"] else 1
        del table["late"]
    return y


def finds_its_first_state_by_key(x):
    y, state = square(x), x.new_zeros(2)
    factors = {state: 2}
    for row in range(len(x)):
        y[row] *= factors.get(state, 1)
        state = state + x[row]
    return y


def counts_in_a_scheduler(x):
    y, optimiser = square(x), torch.optim.SGD([x.new_zeros(2)], lr=1.0)
    schedule = torch.optim.lr_scheduler.StepLR(optimiser, step_size=40)
    for row in range(len(x)):
        y[row] *= schedule.get_last_lr()[0]
        schedule.step()
    return y


def counts_in_an_imported_module(x):
    from operators import tally

    y, tally.count = square(x), 0
    for row in range(len(x)):
        y[row] *= tally.next_factor()
    tally.count = 0
    return y


def counts_in_a_global_hook(x):
    y, layer, seen = square(x), torch.nn.Identity(), []
    with torch.nn.modules.module.register_module_forward_hook(lambda *_: seen.append(None)):
        for row in range(len(x)):
            y[row] = layer(y[row])
    return y * len(seen)


def counts_its_writes(x):
    y = square(x)
    for row in range(len(x)):
        y[row] *= 2 if y._version == 40 else 1
    return y


def suppresses_a_missing_name(x):
    y = square(x)
    for row in range(len(x)):
        with contextlib.suppress(NameError):
            y[row] *= factor  # noqa: F821
        factor = 2  # noqa: F841
    return y


@triton.jit
def gather_rows_kernel(y_ptr, table_ptr, rows_ptr, lengths_ptr, starts_ptr, W, FIRST: tl.constexpr):
    request = tl.program_id(0)
    row, start = tl.load(rows_ptr + request), tl.load(starts_ptr + request)
    for j in range(tl.load(lengths_ptr + request)):
        tl.store(y_ptr + start + j, tl.load(table_ptr + row * W + j * (1 - FIRST)))


def gathered_rows(table, rows, lengths, first=0):
    ends = lengths.cumsum(0)
    y = table.new_empty(int(ends[-1]))
    gather_rows_kernel[(len(rows),)](y, table, rows, lengths, ends - lengths, table.shape[1], first)
    return y


def joined_rows(table, rows, lengths):
    return torch.cat([table[rows[b], : lengths[b]] for b in range(len(rows))])


@triton.jit
def ticket_kernel(y_ptr, count_ptr, n, step):
    if tl.atomic_add(count_ptr, 1) < n - 1:
        return
    if n > 40:
        tl.store(y_ptr, step + 1)


@triton.jit
def rest_kernel(y_ptr, stop_ptr, n):
    stop, done = tl.load(stop_ptr), 0
    while (done < n) & (stop == 0):
        done += 1
    tl.store(y_ptr, done)


def stops_at_a_ticket(x):
    """Gives 0 for a long row, and else its length."""
    y, stop, count = (x.new_zeros(1, dtype=torch.int32) for _ in range(3))
    for row in range(len(x)):
        stop.zero_()
        ticket_kernel[(x.shape[1],)](stop, count, x.shape[1], row)
        rest_kernel[(1,)](y, stop, x.shape[1])
        count.zero_()
    return square(x), y


def marks_long_rows(x):
    """Gives 0 unless a row is long."""
    y, count = (x.new_zeros(1, dtype=torch.int32) for _ in range(2))
    for row in range(len(x)):
        y.zero_()
        ticket_kernel[(x.shape[1],)](y, count, x.shape[1], row)
        count.zero_()
    return square(x), y
