// The vector halves of a tick, for one block of rows of one group.
//
// A is scaled by its Jacobi diagonal on both sides, so CG on it is preconditioned CG. Where it is not
// symmetric, CG runs on the normal equations A Aᵀ y = b, x = Aᵀ y. That form minimises the error and
// needs one product and one sum in each half. Where it is slow, BiCGStab takes over. That updates its
// vectors in the first half, and multiplies in the second.

#import reduce
#import sweep_layout

// A lane's part of the sums of one half.
alias Sums = array<Quad, 3>;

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

fn add_partials(share: Share, first: u32, end: u32, values: Sums) {
    var partial_sums = values;
    for (var which = first; which < end; which++) {
        add_partial(share, which, partial_sums[which - first]);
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
fn update_direction(share: Share, step: u32) -> Sums {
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
    return Sums(curvature, Quad(), Quad());
}

// b = B x + drives and r = b − A (guess), with r·r and b·b.
fn start_residual(share: Share, step: u32) -> Sums {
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
            right = vectors[vector_start(share.group, FIRST) + row];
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
    return Sums(residual_norm, right_norm, Quad());
}

// x += α p, r −= α A p, and r·r.
fn update_solution(share: Share, step: u32) -> Sums {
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
    return Sums(residual_norm, Quad(), Quad());
}

// BiCGStab's shadow residual: signs that follow no pattern of the mesh, and need no memory.
fn shadow(row: u32, now: Progress) -> Real {
    let spread = (row + now.failures) * 0x9e3779b9u;
    let mixed = (spread ^ (spread >> 15u)) * 0x85ebca6bu;
    return 1.0 - 2.0 * Real(mixed >> 31u);
}

// DIRECTING: x += ω r, r −= ω t, p = r + β (p − ω v), and shadow·r. STABILISING: x += α p, r −= α v. Both: r·r.
fn update_bicgstab(share: Share, now: Progress) -> Sums {
    let base = scalars_start(share.group);
    let is_directing = now.phase == DIRECTING;
    let length = scalars[base + select(ALPHA, OMEGA, is_directing)];
    let beta = scalars[base + BETA];
    let x = solution_start(share.group, now.step, 0u);
    let r = vector_start(share.group, RESIDUAL);
    let p = vector_start(share.group, DIRECTION);
    let v = vector_start(share.group, IMAGE);
    let along = select(p, r, is_directing);
    let image = select(v, vector_start(share.group, SECOND_IMAGE), is_directing);
    var residual_norm = Quad();
    var rho = Quad();
    for (var row = share.first; row < share.end; row += LANES) {
        vectors[x + row] += length * vectors[along + row];
        let residual = vectors[r + row] - length * vectors[image + row];
        vectors[r + row] = residual;
        if is_directing {
            vectors[p + row] = residual + beta * (vectors[p + row] - length * vectors[v + row]);
            rho += shadow(row, now) * residual;
        }
        residual_norm += residual * residual;
    }
    return Sums(residual_norm, rho, Quad());
}

// DIRECTING: v = A p. STABILISING: t = A r. Then its products with the shadow, with its source and with itself.
fn multiply_bicgstab(share: Share, now: Progress) -> Sums {
    let matrix = matrix_of(now.step, STEP);
    let source = vector_start(share.group, select(RESIDUAL, DIRECTION, now.phase == DIRECTING));
    let output = vector_start(share.group, select(SECOND_IMAGE, IMAGE, now.phase == DIRECTING));
    var found = Sums();
    for (var row = share.first; row < share.end; row += LANES) {
        let image = product(matrix, row, source);
        vectors[output + row] = image;
        found[0] += shadow(row, now) * image;
        found[1] += vectors[source + row] * image;
        found[2] += image * image;
    }
    return found;
}

// Takes the last solution as the guess, and clears what may have overflowed.
fn forget_the_step(share: Share, step: u32) {
    let x = solution_start(share.group, step, 0u);
    let last = solution_start(share.group, step, 1u);
    for (var row = share.first; row < share.end; row += LANES) {
        vectors[x + row] = vectors[last + row];
        vectors[vector_start(share.group, DIRECTION) + row] = Quad();
        vectors[vector_start(share.group, IMAGE) + row] = Quad();
        vectors[vector_start(share.group, SECOND_IMAGE) + row] = Quad();
    }
}

fn search(share: Share, now: Progress) {
    var found = Sums();
    var count = 0u;
    if now.phase == ITERATING {
        found = update_direction(share, now.step);
        count = 1u;
    } else if is_bicgstab(now.phase) {
        found = update_bicgstab(share, now);
        count = 2u;
    } else if now.phase == RESTARTING {
        forget_the_step(share, now.step);
    } else if now.phase == STARTING && now.step > 0u {
        record_and_predict(share, now.step);
        if params.driven == 0u {
            observe(share, now.step);
        }
    }
    add_partials(share, 0u, count, found);
}

fn descend(share: Share, now: Progress) {
    if now.phase >= FINISHED || now.step == params.steps {
        return;
    }
    var found: Sums;
    if now.phase == ITERATING {
        found = update_solution(share, now.step);
    } else if is_bicgstab(now.phase) {
        found = multiply_bicgstab(share, now);
    } else {
        found = start_residual(share, now.step);
    }
    add_partials(share, select(0u, 2u, is_bicgstab(now.phase)), sums_of_a_tick(now.phase), found);
}
