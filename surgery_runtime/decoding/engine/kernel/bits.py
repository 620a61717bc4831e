"""From bools to packed history, and from there to detection events, 64 at a time."""

from __future__ import annotations

from surgery_runtime.decoding.engine.kernel.instructions import (
    count_ones,
    gather_1,
    gather_8,
    gather_64,
    shift_right,
)
from surgery_runtime.decoding.engine.kernel.native import inlined
from surgery_runtime.decoding.engine.kernel.structs import BOTH_PASSES, Reader, Stream
from surgery_runtime.decoding.engine.kernel.window import add_event, toggle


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
def read_layer(s: Stream, reader: Reader, first_node: int) -> None:
    """Adds the events and raw values of the layer that ends at `bits_used`."""
    history, mask, end = s.history, s.history_mask, s.progress.bits_used
    # Words differ in their number of terms, and a loop over each one's would be mispredicted. So
    # all are summed in one loop, and a word is the difference of two running sums.
    sums, terms, total = s.sums, reader.terms, 0
    for term in range(reader.num_terms):
        start = end + terms[term]  # Its 64 bits straddle two words of the history.
        index, offset = start >> 6, start & 63
        total ^= shift_right(history[index & mask], offset)
        total ^= history[(index + 1) & mask] << 1 << (63 - offset)
        sums[term + 1] = total
    stop = total = 0
    for position in range(reader.num_words):
        word = reader.words[position]
        stop += word.num_terms
        value = (total ^ sums[stop] ^ word.signs) & word.mask
        total = sums[stop]
        while value:
            below_lowest = ~value & (value - 1)
            value &= value - 1
            target = reader.targets[word.first_target + count_ones(word.mask & below_lowest)]
            if target >= 0:
                add_event(s, first_node + target, BOTH_PASSES, 0, 0)
            else:
                toggle(s, s.progress.rows_closed, ~target)
