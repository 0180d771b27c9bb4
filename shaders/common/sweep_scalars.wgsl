// The scalar halves of a tick, for one group. All lanes join the sums, and lane 0 decides.
//
// The kernel defines `total(group, which, lane)`, which gives lane 0 one of the sums.

#import sweep_layout

const OVERFLOW: Real = 1e36;
// BiCGStab keeps the rounding of its largest residual, so r·r may pass b·b by this factor at most.
const GROWTH: Real = 1e3;
// It has stagnated unless its least r·r halves in so many iterations.
const CHECKPOINT: u32 = 128u;
// A failure is often the luck of one shadow residual, so a step tries so many.
const SHADOWS: u32 = 3u;
// It is tried while it has failed in at most one of so many steps, and in one more.
const STEPS_A_SETBACK: u32 = 8u;

alias Totals = array<Quad, PARTIALS>;

// α = ρ / curvature for each column still in CG; between steps, the loads' responses.
fn set_step_lengths(group: u32, lane: u32, now: Progress) {
    let base = scalars_start(group);
    let is_observing = now.phase == STARTING && now.step > 0u && params.driven == 0u;
    let count = select(u32(now.phase == ITERATING), params.loads, is_observing);
    for (var which = 0u; which < count; which++) {
        let sum = total(group, which, lane);
        if lane == 0u && is_observing {
            series[series_index(group, which, now.step - 1u)] = sum;
        } else if lane == 0u {
            let rho = scalars[base + RHO];
            let curvature = select(Quad(1.0), sum, rho > Quad());
            if all(curvature > Quad()) {
                scalars[base + ALPHA] = rho / curvature;
            } else {
                progress[group].phase = BROKE_DOWN;
            }
        }
    }
}

fn test_convergence(group: u32, lane: u32, now: Progress) {
    var totals = Totals();
    for (var which = 0u; which < sums_of_a_tick(now.phase); which++) {
        totals[which] = total(group, which, lane);
    }
    if lane == 0u && progress[group].phase < FINISHED {
        progress[group] = after_a_tick(scalars_start(group), now, totals);
    }
}

// A quotient for the columns that go on, and zero for the others.
fn step_length(going: vec4<bool>, numerator: Quad, denominator: Quad) -> Quad {
    let is_defined = going & (denominator != Quad());
    return select(Quad(), numerator / select(Quad(1.0), denominator, is_defined), is_defined);
}

// Retires the columns that have converged, and moves on when none is left.
fn after_a_tick(base: u32, before: Progress, totals: Totals) -> Progress {
    var now = before;
    if now.step == params.steps {
        now.phase = FINISHED;
        return now;
    }
    let is_starting = now.phase == STARTING || now.phase == RESTARTING || now.phase == REFRESHING;
    let last_rho = select(scalars[base + RHO], Quad(), is_starting);
    let rho = select(Quad(), totals[0], vec4(is_starting) | (last_rho > Quad()));
    if is_starting {
        let right = max(totals[1], Quad(Real(params.negligible)));
        scalars[base + GOAL] = Real(params.tolerance) * Real(params.tolerance) * right;
        scalars[base + CEILING] = GROWTH * max(right, rho);
        now.iteration = 0u;
        now.products += 2u;
    } else {
        now.iteration += select(2u, 1u, now.phase == ITERATING);
        now.products += select(1u, 2u - params.symmetric, now.phase == ITERATING);
    }
    // A slow solve means an ill-conditioned matrix, where the same error needs a smaller residual.
    let strictness = clamp(Real(now.iteration) / 8.0, 1.0, 30.0);
    let going = rho * strictness * strictness > scalars[base + GOAL];
    scalars[base + RHO] = select(Quad(), rho, going);
    if is_bicgstab(now.phase) && is_failing(base, now, totals[0], going) {
        now.phase = RESTARTING;
        now.failures += 1u;
        now.setbacks += u32(now.failures == SHADOWS);
    } else if !all(rho < Quad(OVERFLOW)) {
        now.phase = BROKE_DOWN;
    } else if !any(going) && is_bicgstab(now.phase) && now.refreshed == 0u {
        now.refreshed = 1u;
        now.phase = REFRESHING;
    } else if !any(going) {
        now.failures = 0u;
        now.refreshed = 0u;
        now.phase = STARTING;
        now.step += 1u;
    } else if now.phase == DIRECTING {
        scalars[base + ALPHA] = step_length(going, totals[1], totals[2]);
        scalars[base + SLOPE] = totals[2];
        now.phase = STABILISING;
    } else if now.phase == STABILISING {
        scalars[base + OMEGA] = step_length(going, totals[3], totals[4]);
        scalars[base + BETA] = step_length(going, -totals[2], scalars[base + SLOPE]);
        now.phase = DIRECTING;
    } else if wants_bicgstab(now) {
        scalars[base + OMEGA] = Quad();
        scalars[base + BETA] = Quad();
        scalars[base + BEST] = rho;
        scalars[base + MARK] = rho;
        now.phase = DIRECTING;
    } else {
        scalars[base + BETA] = step_length(going, rho, last_rho);
        now.phase = select(ITERATING, STALLED, now.iteration >= params.max_iterations);
    }
    return now;
}

// Any column that goes on would ask for it alone, so short of a failure no column's result depends on another.
fn wants_bicgstab(now: Progress) -> bool {
    let is_slow = now.iteration == params.patience && params.symmetric == 0u;
    return is_slow && now.failures < SHADOWS && now.setbacks <= 1u + now.step / STEPS_A_SETBACK;
}

// Whether BiCGStab has diverged or stagnated. It notes the progress that it judges by.
fn is_failing(base: u32, now: Progress, rho: Quad, going: vec4<bool>) -> bool {
    let best = min(scalars[base + BEST], rho);
    scalars[base + BEST] = best;
    var has_stagnated = now.iteration >= params.max_iterations;
    if now.iteration % CHECKPOINT == 0u {
        has_stagnated = has_stagnated || any(going & (2.0 * best > scalars[base + MARK]));
        scalars[base + MARK] = best;
    }
    return has_stagnated || !all(rho <= scalars[base + CEILING]);
}
