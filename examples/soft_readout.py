"""Fewer failures from the same shots: thorough decoding, soft readout, and post-selection."""

import surgery_runtime as surgery

noise = surgery.SI1000Noise(p=0.003, leakage=surgery.Leakage(p=0.0005, missed_herald=0.1))
schedule = surgery.build_schedule("R 0\nTICK\nTICK\nTICK\nM 0", noise=noise)
# A controller would get the same three arrays from `surgery.classify_iq`.
[(bits, flip_probabilities, leaked)] = surgery.sample_readouts(schedule, shots=4000, seed=1)

decoder = surgery.StreamDecoder(schedule, thorough=True)
# The qubit was prepared in |0>, so each result of 1 is a failure.
print("failures from bits alone:", decoder.decode_batch(bits).sum())
results, gaps = decoder.decode_batch(bits, flip_probabilities, leaked, with_gaps=True)
print("with soft readout and heralds:", results.sum())
print(f"among the {(gaps > 3).mean():.0%} with a gap above 3:", results[gaps > 3].sum())
