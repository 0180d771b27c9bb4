// Column j of L, and with it row j of Z. Each invocation repeats the pivot's sum, whose terms it reads
// anyway: two Quads for each earlier column.
//
// `output` keeps the largest ratio of a diagonal entry to its pivot, which says how many digits were lost.

#import dense_layout

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3<u32>, @builtin(num_workgroups) workgroups: vec3<u32>) {
    let index = invocation(id, workgroups);
    if index >= params.end {
        return;
    }
    let j = params.column;
    let quad = index % params.quads;
    let row = j + index / params.quads;
    let in_factor = row < params.size;
    let reading = chosen[j * params.quads + quad];
    let root = roots[j * params.quads + quad];

    var entry: Quad;
    if in_factor {
        let other = row * params.quads + quad;
        entry = roots[other] * covariance_of(chosen[other], reading) * root;
    } else {
        entry = signal_of(reading, row - params.size) * root;
    }
    let diagonal = root * covariance_of(reading, reading) * root + 1.0;
    var pivot = diagonal;
    for (var earlier = 0u; earlier < j; earlier++) {
        let multiplier = work[factor_index(j, earlier, quad)];
        pivot -= multiplier * multiplier;
        entry -= multiplier * work[entry_index(row, earlier, quad)];
    }
    // A true pivot is at least 1. Less is rounding, which the ratio reports.
    let inverse = 1.0 / sqrt(max(pivot, Quad(0.5)));
    if row == j {
        let loss = params.output * params.quads + quad;
        work[loss] = max(select(work[loss], Quad(), j == 0u), diagonal * inverse * inverse);
        if params.pivots != 0u {
            work[(params.pivots + j) * params.quads + quad] = max(pivot, Quad(0.5));
        }
        entry = Quad(1.0);
    }
    work[entry_index(row, j, quad)] = entry * inverse;
}

// Z's columns count as further rows of L.
fn entry_index(row: u32, column: u32, quad: u32) -> u32 {
    return select(solution_index(column, row - params.size, quad), factor_index(row, column, quad), row < params.size);
}
