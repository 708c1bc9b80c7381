//! The temperature in a rod that loses heat at the rate x², by the Feynman-Kac formula.
//!
//! From a uniform start, the middle's temperature at time 1 is E[exp(-∫ W² dt)] for a Brownian
//! motion W, and Cameron and Martin found it to be 1 / √cosh √2.

use lmm_rng::{
    Brownian, Construction, Error, Estimate, PseudoRandom, Scramble, Sobol, Source, child_seed,
};

const STEPS: usize = 256;
const PATHS: usize = 4096;
const REPLICATES: usize = 16;

fn temperature(motion: &Brownian, uniforms: impl Source) -> Result<f64, Error> {
    let mut paths = motion.paths(uniforms.normals())?.points();
    let mut path = [0.0; STEPS];
    let mut sum = 0.0;
    for _ in 0..PATHS {
        paths.fill(&mut path)?;
        let trapezoid = path.iter().map(|x| x * x).sum::<f64>() - 0.5 * path[STEPS - 1].powi(2);
        sum += (-trapezoid / STEPS as f64).exp();
    }
    Ok(sum / PATHS as f64)
}

fn main() -> Result<(), Error> {
    let times: Vec<f64> = (1..=STEPS).map(|step| step as f64 / STEPS as f64).collect();
    let show = |name: &str, estimate: Estimate| {
        println!(
            "{name:20} {:.6} ± {:.6}",
            estimate.mean(),
            estimate.std_error()
        )
    };
    println!("{:20} {:.6}", "exact", 2f64.sqrt().cosh().sqrt().recip());

    let walk = Brownian::builder(&times)
        .construction(Construction::RandomWalk)
        .build()?;
    let mut results = Vec::new();
    for replicate in 0..REPLICATES as u64 {
        let uniforms = PseudoRandom::new(STEPS, child_seed(1, replicate), 0);
        results.push(temperature(&walk, uniforms)?);
    }
    show("pseudo-random", Estimate::from_replicates(&results)?);

    let sobol = Sobol::new(STEPS, Scramble::None)?;
    for construction in [
        Construction::RandomWalk,
        Construction::Bridge,
        Construction::Spectral,
    ] {
        let motion = Brownian::builder(&times)
            .construction(construction)
            .build()?;
        show(
            &format!("Sobol, {construction:?}"),
            Estimate::over_scrambles(&sobol, 1, REPLICATES, |points| temperature(&motion, points))?,
        );
    }
    Ok(())
}
