// The vector halves of a tick, for one block of rows of one group.
//
// A is scaled by its Jacobi diagonal on both sides, so CG on it is preconditioned CG. Where it is not
// symmetric, CG runs on the normal equations A Aᵀ y = b, x = Aᵀ y. That form minimises the error and
// needs one product and one sum in each half.

#import reduce
#import sweep_layout

var<workgroup> shared_progress: Progress;

// The group's progress, known to be the same in every lane.
fn uniform_progress(group: u32, lane: u32) -> Progress {
    if lane == 0u {
        shared_progress = progress[group];
    }
    return workgroupUniformLoad(&shared_progress);
}

struct Share {
    group: u32,
    block: u32,
    lane: u32,
    // The lane's rows are first, first + LANES, … below end.
    first: u32,
    end: u32,
}

fn share_of(group: u32, block: u32, lane: u32) -> Share {
    let start = block * params.block_rows;
    return Share(group, block, lane, start + lane, min(start + params.block_rows, params.rows));
}

fn add_partial(share: Share, which: u32, value: Quad) {
    let total = workgroup_sum(share.lane, value);
    if share.lane == 0u {
        scalars[partials_start(share.group, which) + share.block] = total;
    }
}

// Adds the last solution to the weighted sums, and starts the next from the cubic through the last four.
fn record_and_predict(share: Share, step: u32) {
    let last = solution_start(share.group, step, 1u);
    for (var sum = 0u; sum < params.sums; sum++) {
        let weight = tables[weights_start() + (step - 1u) * params.sums + sum];
        let start = (sum * params.groups + share.group) * params.sum_rows;
        for (var row = share.first; row < share.end && weight != 0.0; row += LANES) {
            var place = i32(row);
            if params.watching == 1u {
                place = i32(tables[places_start() + row]);
            }
            if place >= 0 {
                sums[start + u32(place)] += weight * vectors[last + row];
            }
        }
    }
    let n = Real(min(step, HISTORY));
    let second = n * (n - 1.0) / 2.0;
    let third = second * (n - 2.0) / 3.0;
    let fourth = third * (n - 3.0) / 4.0;
    let next = solution_start(share.group, step, 0u);
    let back_two = solution_start(share.group, step, 2u);
    let back_three = solution_start(share.group, step, 3u);
    for (var row = share.first; row < share.end; row += LANES) {
        vectors[next + row] = n * vectors[last + row] - second * vectors[back_two + row]
            + third * vectors[back_three + row] - fourth * vectors[next + row];
    }
}

fn observe(share: Share, step: u32) {
    let last = solution_start(share.group, step, 1u);
    for (var load = 0u; load < params.loads; load++) {
        let shape = load_start(step - 1u, load);
        var response = Quad();
        for (var row = share.first; row < share.end; row += LANES) {
            response += tables[shape + row] * vectors[last + row];
        }
        add_partial(share, load, response);
    }
}

// p = Aᵀ r + β p, and p·p. If symmetric: p = r + β p, q = A r + β q, and p·q.
fn update_direction(share: Share, step: u32) {
    let matrix = matrix_of(step, STEP);
    let beta = scalars[scalars_start(share.group) + BETA];
    let r = vector_start(share.group, RESIDUAL);
    let p = vector_start(share.group, DIRECTION);
    let q = vector_start(share.group, IMAGE);
    var curvature = Quad();
    if params.symmetric == 1u {
        for (var row = share.first; row < share.end; row += LANES) {
            let direction = vectors[r + row] + beta * vectors[p + row];
            let image = product(matrix, row, r) + beta * vectors[q + row];
            vectors[p + row] = direction;
            vectors[q + row] = image;
            curvature += direction * image;
        }
    } else {
        for (var row = share.first; row < share.end; row += LANES) {
            let direction = product(matrix + STEP_TRANSPOSED, row, r) + beta * vectors[p + row];
            vectors[p + row] = direction;
            curvature += direction * direction;
        }
    }
    add_partial(share, 0u, curvature);
}

// b = B x + drives and r = b − A (guess), with r·r and b·b. Before the first step r holds the given b.
fn start_residual(share: Share, step: u32) {
    let matrix = matrix_of(step, STEP);
    let carry = matrix_of(step, CARRY);
    let loads = load_start(step, 0u);
    let r = vector_start(share.group, RESIDUAL);
    let guess = solution_start(share.group, step, 0u);
    let last = solution_start(share.group, step, 1u);
    var residual_norm = Quad();
    var right_norm = Quad();
    for (var row = share.first; row < share.end; row += LANES) {
        var right = product(carry, row, last);
        if step == 0u {
            right = vectors[r + row];
        }
        for (var load = 0u; load < params.loads * params.driven; load++) {
            right += tables[loads + load * params.rows + row] * series[series_index(share.group, load, step)];
        }
        if params.pulsed == 1u {
            right += vectors[vector_start(share.group, PULSE) + row] * series[pulse_index(share.group, step)];
        }
        let residual = right - product(matrix, row, guess);
        vectors[r + row] = residual;
        residual_norm += residual * residual;
        right_norm += right * right;
    }
    add_partial(share, 0u, residual_norm);
    add_partial(share, 1u, right_norm);
}

// x += α p, r −= α A p, and r·r.
fn update_solution(share: Share, step: u32) {
    let matrix = matrix_of(step, STEP);
    let alpha = scalars[scalars_start(share.group) + ALPHA];
    let x = solution_start(share.group, step, 0u);
    let r = vector_start(share.group, RESIDUAL);
    let p = vector_start(share.group, DIRECTION);
    var residual_norm = Quad();
    for (var row = share.first; row < share.end; row += LANES) {
        var image: Quad;
        if params.symmetric == 1u {
            image = vectors[vector_start(share.group, IMAGE) + row];
        } else {
            image = product(matrix, row, p);
        }
        let residual = vectors[r + row] - alpha * image;
        vectors[x + row] += alpha * vectors[p + row];
        vectors[r + row] = residual;
        residual_norm += residual * residual;
    }
    add_partial(share, 0u, residual_norm);
}

fn search(share: Share, now: Progress) {
    if now.phase == ITERATING {
        update_direction(share, now.step);
    } else if now.phase == STARTING && now.step > 0u {
        record_and_predict(share, now.step);
        if params.driven == 0u {
            observe(share, now.step);
        }
    }
}

fn descend(share: Share, now: Progress) {
    if now.phase == ITERATING {
        update_solution(share, now.step);
    } else if now.phase == STARTING && now.step < params.steps {
        start_residual(share, now.step);
    }
}
