"""From bools to packed history, and from there to detection events, 64 at a time."""

from __future__ import annotations

from surgery_runtime.decoding.engine.kernel.instructions import (
    count_ones,
    gather_1,
    gather_8,
    gather_64,
    shift_pair_right,
    shift_right,
)
from surgery_runtime.decoding.engine.kernel.native import inlined
from surgery_runtime.decoding.engine.kernel.structs import BOTH_PASSES, Reader, Stream


@inlined
def store_bits(s: Stream, address: int, count: int) -> None:
    """Appends `count` bools, which start at `address`, to the history."""
    history, mask = s.history, s.history_mask
    position = s.progress.bits_stored
    s.progress.bits_stored = position + count
    index, offset = position >> 6, position & 63
    carry = history[index & mask] & ~(-1 << offset)  # The bits that the last word already has.
    while count > 0:
        if count >= 64:
            word = gather_64(address)
        else:
            word = done = 0
            while done + 8 <= count:
                word |= gather_8(address + done) << done
                done += 8
            while done < count:
                word |= gather_1(address + done) << done
                done += 1
        history[index & mask] = carry | word << offset
        # In two steps, since a shift by 64 is undefined.
        carry = shift_right(shift_right(word, 1), 63 - offset)
        index += 1
        address += 64
        count -= 64
    history[index & mask] = carry


@inlined
def _find_words(s: Stream, reader: Reader) -> int:
    """Lists in `s.found` the words that are not zero, and returns the length of that list."""
    history, mask, end = s.history, s.history_mask, s.progress.bits_used
    sums, terms, total = s.sums, reader.terms, 0
    for term in range(reader.num_terms):
        start = end + terms[term]  # Its 64 bits straddle two words of the history.
        index = start >> 6
        total ^= shift_pair_right(history[(index + 1) & mask], history[index & mask], start)
        sums[term + 1] = total
    words, found = reader.words, s.found
    count = stop = total = 0
    for position in range(reader.num_words):
        word = words[position]
        stop += word.num_terms
        value = (total ^ sums[stop] ^ word.signs) & word.mask
        total = sums[stop]
        found[count], found[count + 1] = position, value
        count += 2 * (value != 0)
    return count


@inlined
def read_layer(s: Stream, reader: Reader, first_node: int) -> None:
    """Adds the events and raw values of the layer that ends at `bits_used`.

    A merge's layers are irregular, so a branch on a word's length or on a bit's kind would mostly
    be mispredicted. Each loop here does the same in every turn, and keeps the result or not.
    """
    count, at = _find_words(s, reader), 0
    progress, found, words, targets = s.progress, s.found, reader.words, reader.targets
    num_events, row = progress.num_events, (progress.rows_closed & s.row_mask) * 2 * s.row_words
    while at < count:
        word, value = words[found[at]], found[at + 1]
        below_lowest = ~value & (value - 1)
        target = targets[word.first_target + count_ones(word.mask & below_lowest)]
        found[at + 1] = value = value & (value - 1)
        at += 2 * (value == 0)
        if_raw = target >> 63  # All ones for a register, and else zero.
        event = s.events[num_events]
        event.node, event.role, event.step, event.weight = first_node + target, BOTH_PASSES, 0, 0
        num_events += 1 + if_raw
        if reader.has_registers:
            register = ~target & if_raw
            s.rows[row + (register >> 6)] ^= 1 << (register & 63) & if_raw
    progress.num_events = num_events
