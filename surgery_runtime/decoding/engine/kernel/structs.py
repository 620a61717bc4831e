"""The memory shared by the kernel and the Python side.

Within a window, detector `d` of the layer in slot `s` is the node `s << shift | d`. Index 0 of the
matcher's arrays means "none".
"""

from __future__ import annotations

from surgery_runtime.decoding.engine.kernel.native import Pointer, Struct, int32, layout

WEIGHT_UNIT = 2**16
"""The integer weight of a log-likelihood ratio of one."""
NEVER = 2**31 - 2
"""The weight of the arc that ends each detector's list."""
FAR = 2**60
"""A distance beyond all others."""
TO_BOUNDARY = -1

# An event's role. The first two are bits: the matching passes in which it is a defect.
FIRST_PASS, SECOND_PASS, DISCOUNT = 1, 2, 4


@layout
class Arc(Struct):
    """An edge, seen from one end. A detector's arcs stand together, the lightest first."""

    step: int32
    """The other end's node less this one's, or 0 for the boundary."""
    weight: int32
    """Even, so that two regions can always meet half way."""
    edge: int32
    """The row in the layer of the earlier end."""


@layout
class Word(Struct):
    """Up to 64 parities of one shape: each is an XOR of bits at the same distances apart."""

    mask: int
    signs: int
    num_terms: int32
    first_target: int32


@layout
class Reader(Struct):
    """A layer's parities as word operations."""

    size: int
    """The bits that the layer consumes."""
    num_words: int
    words: Word
    terms: Pointer[int]
    """Word after word, where each term's 64 bits start, counted from the layer's end."""
    targets: Pointer[int32]
    """For each bit of each mask: a detector, or `~register`."""


@layout
class Effect(Struct):
    offset: int32
    register: int32


@layout
class Partner(Struct):
    """An edge that becomes lighter once another is matched."""

    offset: int32
    detector: int32
    step: int32
    weight: int32


@layout
class Stencil(Struct):
    """A layer's tables, with the arcs that earlier layers send into it."""

    measurements: Reader
    detections: Reader
    first_arc: Pointer[int32]
    arcs: Arc
    first_effect: Pointer[int32]
    effects: Effect
    first_partner: Pointer[int32]
    partners: Partner
    num_detectors: int
    reach_back: int
    reach_ahead: int
    """How many layers away its edges and their effects lie."""
    num_presumed_edges: int
    presumed_edges: Pointer[int32]
    """Edges likelier than not. They are taken to have happened, and matching may undo them."""
    num_presumed_events: int
    presumed_events: Pointer[int32]


@layout
class Segment(Struct):
    """A stretch of the plan."""

    stencil: Stencil
    repeat: int
    checkpoint: int


@layout
class Slot(Struct):
    """A layer of the window."""

    stencil: Stencil
    row: int
    """The number of the checkpoint that covers it."""


@layout
class Event(Struct):
    """A defect or a discount that waits in the window. Two equal defects cancel."""

    node: int32
    role: int32
    step: int32
    weight: int32


@layout
class Region(Struct):
    """A defect, or a blossom: an odd cycle of regions.

    An edge between regions is kept as its two defects, `*_from` being the one inside.
    """

    dual: int
    """A blossom's own thickness; for a defect, its radius with all the blossoms around it."""
    top: int32
    """The outermost region around a defect."""
    parent: int32
    mate_from: int32
    mate_to: int32
    """0 while free, or `TO_BOUNDARY`."""
    label: int32
    first_leaf: int32
    last_leaf: int32
    next_leaf: int32
    heap: int32
    """A defect's marks with arcs left to follow; a blossom's parked marks."""
    links: int32
    nearest: int32
    """The closest adjacent defect, if the first dual goes half way there."""
    opened: int32
    """Whether a defect has looked at its neighbours."""
    up_from: int32
    up_to: int32
    """The edge towards the root of the alternating tree."""
    next: int32
    previous: int32
    next_from: int32
    next_to: int32
    """The neighbours in the parent's cycle, and the edge to the next."""
    stamp: int32
    """The last blossom whose search for a common ancestor came by."""


@layout
class Mark(Struct):
    """A node within a defect's ball. Mark `i` is defect `i`'s own node."""

    arc: Arc
    """The next arc to follow from here."""
    distance: int
    key: int
    """The distance at the end of `arc`."""
    node: int32
    owner: int32
    next: int32
    """Another mark on the same node, or parked in the same blossom."""
    parent: int32
    edge: int32
    """The edge from `parent`."""
    left: int32
    right: int32
    parked: int32


@layout
class Link(Struct):
    """The shortest known path between two defects. Link `i ^ 1` is link `i` reversed."""

    weight: int
    target: int32
    next: int32
    mark: int32
    edge: int32
    """The edge between the marks of the two halves."""


@layout
class Discount(Struct):
    step: int32
    weight: int32
    next: int32
    node: int32


@layout
class Step(Struct):
    """An edge of a solution, its earlier end first. A boundary edge has that end twice."""

    start: int32
    end: int32
    edge: int32


@layout
class Matcher(Struct):
    """Scratch space for matching one window. Nothing in it outlives the window."""

    slots: Slot
    shift: int
    num_nodes: int
    room: int
    """The length of each array below that is not indexed by node."""
    overflowed: int
    unexplained: int
    marks_at: Pointer[int32]
    discounts_at: Pointer[int32]
    """By node: its discounts, or, negated, where they have been applied in `spare_arcs`."""
    regions: Region
    marks: Mark
    links: Link
    discounts: Discount
    spare_arcs: Arc
    steps: Step
    free: Pointer[int32]
    outer: Pointer[int32]
    """The defects in the tree's growing regions."""
    inner: Pointer[int32]
    """The tree's shrinking regions, and some that once were."""
    num_defects: int
    num_regions: int
    num_marks: int
    num_links: int
    num_discounts: int
    num_spare_arcs: int
    num_steps: int
    num_free: int
    num_outer: int
    num_inner: int
    growth: int
    """How far the tree can grow before something happens."""


@layout
class Progress(Struct):
    """Where a shot stands. All zeros at its start."""

    mode: int
    segment: int
    repeats_done: int
    bits_stored: int
    bits_used: int
    num_slots: int
    num_events: int
    due: int
    """The number of slots at which to look at the window again."""
    rows_closed: int
    rows_emitted: int
    unexplained: int


@layout
class Stream(Struct):
    """One shot on its way through the plan."""

    progress: Progress
    matcher: Matcher
    segments: Segment
    num_segments: int
    planned_measurements: int
    planned_detectors: int
    closed: int
    correlated: int
    lookahead: int
    reach_back: int
    window: int
    commit: int
    """Without a checkpoint, `commit` layers are committed whenever `window` are waiting."""
    skimming: int
    """Whether to move through the plan without looking at the bits."""
    history: Pointer[int]
    history_mask: int
    slots: Slot
    events: Event
    row_words: int
    rows: Pointer[int]
    """A ring of open checkpoints, each `row_words` of raw values and as many of flips."""
    row_mask: int
    out: Pointer[int]
    out_limit: int
    num_out: int
    taken: int
    """The bits of this call that have been consumed."""
    shots_left: int
    busy: int
    """Whether a call is running without the GIL."""
