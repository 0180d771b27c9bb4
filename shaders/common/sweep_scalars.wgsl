// The scalar halves of a tick, for one group. One invocation runs them.

#import sweep_layout

const OVERFLOW: Real = 1e36;

fn total(group: u32, which: u32) -> Quad {
    let start = partials_start(group, which);
    var sum = Quad();
    for (var block = 0u; block < params.blocks; block++) {
        sum += scalars[start + block];
    }
    return sum;
}

// α = ρ / curvature for each column still iterating; between steps, the loads' responses.
fn set_step_lengths(group: u32) {
    let now = progress[group];
    let own = scalars_start(group);
    if now.phase == ITERATING {
        let rho = scalars[own + RHO];
        let curvature = select(Quad(1.0), total(group, 0u), rho > Quad());
        if all(curvature > Quad()) {
            scalars[own + ALPHA] = rho / curvature;
        } else {
            progress[group].phase = BROKE_DOWN;
        }
    } else if now.phase == STARTING && now.step > 0u && params.driven == 0u {
        for (var load = 0u; load < params.loads; load++) {
            series[series_index(group, load, now.step - 1u)] = total(group, load);
        }
    }
}

// Retires the columns that have converged, sets β for the rest, and moves on when none is left.
fn test_convergence(group: u32) {
    var now = progress[group];
    let own = scalars_start(group);
    if now.phase >= FINISHED {
        return;
    }
    if now.step == params.steps {
        progress[group].phase = FINISHED;
        return;
    }
    var rho = total(group, 0u);
    var beta = Quad();
    if now.phase == STARTING {
        let tolerance = Real(params.tolerance);
        scalars[own + GOAL] = tolerance * tolerance * max(total(group, 1u), Quad(Real(params.negligible)));
        now.iteration = 0u;
        now.products += 2u;
    } else {
        let before = scalars[own + RHO];
        rho = select(Quad(), rho, before > Quad());
        beta = rho / select(Quad(1.0), before, before > Quad());
        now.iteration += 1u;
        now.products += 2u - params.symmetric;
    }
    // A slow solve means an ill-conditioned matrix, where the same error needs a smaller residual.
    let strictness = clamp(Real(now.iteration) / 8.0, 1.0, 30.0);
    let going = rho * strictness * strictness > scalars[own + GOAL];
    scalars[own + RHO] = select(Quad(), rho, going);
    scalars[own + BETA] = select(Quad(), beta, going);
    if !all(rho < Quad(OVERFLOW)) {
        now.phase = BROKE_DOWN;
    } else if !any(going) {
        now.phase = STARTING;
        now.step += 1u;
    } else if now.iteration >= params.max_iterations {
        now.phase = STALLED;
    } else {
        now.phase = ITERATING;
    }
    progress[group] = now;
}
