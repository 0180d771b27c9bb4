// The buffers of a sweep: A x_k = B x_(k-1) + loads, for groups of four columns.
//
// Each group is a state machine with its own time step, so no group waits for another, and the host
// never needs to know how many iterations a step takes. One tick is: search, step lengths, descend,
// convergence. It is one iteration of CG, or half of one of BiCGStab.

#import real

struct Params {
    rows: u32,
    groups: u32,
    steps: u32,
    loads: u32,
    sums: u32,
    // Stored entries of each matrix, padding included.
    entries: u32,
    blocks: u32,
    block_rows: u32,
    symmetric: u32,
    // 1 if the loads drive the state, 0 if they observe it.
    driven: u32,
    // Each has its own matrices and loads.
    winds: u32,
    // 1 if each column is also driven by a shape of its own.
    pulsed: u32,
    // 1 if the sums are kept at `sum_rows` chosen rows only.
    watching: u32,
    sum_rows: u32,
    max_iterations: u32,
    // Iterations of CG after which a step tries BiCGStab. It is even.
    patience: u32,
    ticks: u32,
    tolerance: f32,
    // Below this squared norm a column has died away, and its squares would underflow.
    negligible: f32,
}

struct Progress {
    phase: u32,
    // Steps finished.
    step: u32,
    // A tick of BiCGStab counts twice, since it gains as much as two of CG at least.
    iteration: u32,
    products: u32,
    // Of BiCGStab in this step.
    failures: u32,
    // Steps in which it failed with every shadow.
    setbacks: u32,
    // 1 once this step's residual has been computed anew.
    refreshed: u32,
}

const STARTING: u32 = 0u;
const ITERATING: u32 = 1u;
// The two halves of a BiCGStab iteration.
const DIRECTING: u32 = 2u;
const STABILISING: u32 = 3u;
// As STARTING, after BiCGStab has spoilt the step.
const RESTARTING: u32 = 4u;
// As STARTING, from BiCGStab's solution. Its residual drifts from the true one by the rounding of its peaks.
const REFRESHING: u32 = 5u;
const FINISHED: u32 = 6u;
const BROKE_DOWN: u32 = 7u;
const STALLED: u32 = 8u;

// Each wind's matrices, in the order of `values`.
const STEP: u32 = 0u;
const STEP_TRANSPOSED: u32 = 1u;
const CARRY: u32 = 2u;
const PLANES: u32 = 3u;
const SLICE: u32 = 32u;

// A group's vectors: a ring of the last solutions, then those of the iteration.
const HISTORY: u32 = 4u;
// The place in the ring that holds the given right-hand side until the first step is done.
const FIRST: u32 = 2u;
const RESIDUAL: u32 = 4u;
const DIRECTION: u32 = 5u;
const IMAGE: u32 = 6u;
const SECOND_IMAGE: u32 = 7u;
const VECTORS: u32 = 8u;
// One more, if pulsed.
const PULSE: u32 = 8u;

// A group's scalars, followed by its blocks' partial sums. RHO is 0 for a column that has converged.
const RHO: u32 = 0u;
const ALPHA: u32 = 1u;
const BETA: u32 = 2u;
const GOAL: u32 = 3u;
// BiCGStab's: ω; the shadow's product with A p; the least r·r so far, that at the last checkpoint, and the
// most that r·r may reach.
const OMEGA: u32 = 4u;
const SLOPE: u32 = 5u;
const BEST: u32 = 6u;
const MARK: u32 = 7u;
const CEILING: u32 = 8u;
const SCALARS: u32 = 9u;
// The most sums that a tick makes, apart from the loads' responses.
const PARTIALS: u32 = 5u;

@group(0) @binding(0) var<uniform> params: Params;
// The column of each entry, then where each slice of 32 rows starts. A slice is stored column by column.
@group(0) @binding(1) var<storage, read> pattern: array<u32>;
@group(0) @binding(2) var<storage, read> values: array<Real>;
// [wind][load][row]; the sums' weights as [step][sum]; for each step the winds of its A and of its B; and
// if watching, each row's place in the sums or −1.
@group(0) @binding(3) var<storage, read> tables: array<Real>;
// [vector][group][row]. Only the resident kernel keeps the marks that make writes visible to other lanes.
@group(0) @binding(4) @coherent var<storage, read_write> vectors: array<Quad>;
// [sum][group][summed row]
@group(0) @binding(5) var<storage, read_write> sums: array<Quad>;
// [group][load][step]: amplitudes if driven, else responses. Then the pulses' amplitudes as [group][step].
@group(0) @binding(6) var<storage, read_write> series: array<Quad>;
@group(0) @binding(7) @coherent var<storage, read_write> scalars: array<Quad>;
@group(0) @binding(8) var<storage, read_write> progress: array<Progress>;

var<workgroup> shared_progress: Progress;

// The group's progress, known to be the same in every lane.
fn uniform_progress(group: u32, lane: u32) -> Progress {
    if lane == 0u {
        shared_progress = progress[group];
    }
    return workgroupUniformLoad(&shared_progress);
}

fn is_bicgstab(phase: u32) -> bool {
    return phase == DIRECTING || phase == STABILISING;
}

// How many sums there are by the end of a tick.
fn sums_of_a_tick(phase: u32) -> u32 {
    if is_bicgstab(phase) {
        return PARTIALS;
    }
    return select(2u, 1u, phase == ITERATING);
}

fn vector_start(group: u32, vector: u32) -> u32 {
    return (vector * params.groups + group) * params.rows;
}

// The solution `back` steps before the one that step `step` works on.
fn solution_start(group: u32, step: u32, back: u32) -> u32 {
    return vector_start(group, (step + HISTORY - back) % HISTORY);
}

fn series_index(group: u32, load: u32, step: u32) -> u32 {
    return (group * params.loads + load) * params.steps + step;
}

fn pulse_index(group: u32, step: u32) -> u32 {
    return (params.groups * params.loads + group) * params.steps + step;
}

fn weights_start() -> u32 {
    return params.winds * params.loads * params.rows;
}

fn schedule_start() -> u32 {
    return weights_start() + params.steps * params.sums;
}

fn places_start() -> u32 {
    return schedule_start() + 2u * params.steps;
}

// The wind of a step's A and of its loads.
fn solving_wind(step: u32) -> u32 {
    return u32(tables[schedule_start() + 2u * step]);
}

// One of a step's matrices, for `product`.
fn matrix_of(step: u32, which: u32) -> u32 {
    return PLANES * u32(tables[schedule_start() + 2u * step + u32(which == CARRY)]) + which;
}

fn load_start(step: u32, load: u32) -> u32 {
    return (solving_wind(step) * params.loads + load) * params.rows;
}

fn scalars_start(group: u32) -> u32 {
    return group * (SCALARS + max(PARTIALS, params.loads) * params.blocks);
}

fn partials_start(group: u32, which: u32) -> u32 {
    return scalars_start(group) + SCALARS + which * params.blocks;
}

// One row of a matrix times four columns. An entry costs an index, a value and a gathered Quad.
fn product(matrix: u32, row: u32, vector: u32) -> Quad {
    let slice = params.entries + row / SLICE;
    let end = pattern[slice + 1u];
    let plane = matrix * params.entries;
    var sum = Quad();
    for (var entry = pattern[slice] + row % SLICE; entry < end; entry += SLICE) {
        sum += values[plane + entry] * vectors[vector + pattern[entry]];
    }
    return sum;
}
