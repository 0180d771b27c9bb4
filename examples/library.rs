//! Chooses sensors for the built-in problem, pretends to read them, and infers the release rate.

use moed::{Backend, Criterion, DesignOptions, Operators, Posterior, Precision, Problem, Reading};

fn main() -> moed::Result<()> {
    let (problem, backend) = (Problem::paper()?, Backend::auto(Precision::F32));
    let operators = Operators::compute(&problem, &backend)?;

    let options = DesignOptions::new().sensors(10);
    let design = operators.design(&options, &backend)?;
    let classical = operators.design(&options.criterion(Criterion::Classical), &backend)?;
    println!("sensors {:?} leave Φ = {:.1}", design.sensors(), design.phi());
    println!("ignoring the background would leave Φ = {:.1}", classical.phi_marginal());

    let truth = problem.draw(1);
    let values = problem.predict(&truth, &backend)?;
    let readings: Vec<_> = design.sensors().iter().map(|&s| Reading::new(s, 0, values[s])).collect();
    let posterior = Posterior::new(&problem, &readings, &backend)?;
    let (mean, std) = (posterior.mean("source")?, posterior.std("source")?);
    println!("the rate at t = 0.75 is {:.0} ± {:.0}; the truth is {:.0}", mean[192], std[192], truth[0][192]);
    Ok(())
}
