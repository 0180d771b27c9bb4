//! The arrays of one scenario. Which of them are there tells its form.

use super::field;
use crate::base::error::Result;
use crate::io::npz::{Reader, Writer};
use crate::objective::Channels;
use crate::operators::Summary;
use crate::operators::block::Compressed;
use crate::operators::data_space::DataSpace;
use crate::operators::errors::ErrorChannels;
use crate::operators::goals::Goals;
use crate::operators::held::{Held, Store};
use crate::operators::parameter_space::{ParameterSpace, Roots};
use std::io;
use std::sync::Arc;

/// The arrays that data space may lack.
const OPTIONAL: [&str; 3] = ["cross_covariance", "secondary_map", "secondary_goals"];

pub(super) fn write(file: &mut Writer<'_>, held: &Held, suffix: &str) -> io::Result<()> {
    if let Some(dropped) = &held.dropped {
        let channels = held.channels.each().map(|channels| channels.len()).collect();
        write_compressed(file, &Compressed { channels, dropped: dropped.clone() }, suffix)?;
    }
    held.errors.iter().try_for_each(|errors| write_errors(file, errors, suffix))?;
    if let Some(Goals { roots, primaries }) = &held.goals {
        file.matrix(&format!("goals{suffix}"), roots)?;
        file.array(&format!("goal_primaries{suffix}"), &[], &[*primaries as i64])?;
    }
    if held.secondary_widths.len() > usize::from(held.errors.is_none()) {
        let widths: Vec<u32> = held.secondary_widths.iter().map(|&width| width as u32).collect();
        file.array(&format!("secondary_widths{suffix}"), &[widths.len()], &widths)?;
    }
    match &held.store {
        Store::DataSpace(space) => {
            file.matrix(&format!("C_primary{suffix}"), &space.c_primary)?;
            file.matrix(&format!("C_secondary{suffix}"), &space.c_secondary)?;
            file.matrix(&format!("H{suffix}"), &space.h)?;
            for (name, matrix) in
                OPTIONAL.iter().zip([&space.cross, &space.secondary, &space.secondary_goals])
            {
                matrix.iter().try_for_each(|matrix| file.matrix(&format!("{name}{suffix}"), matrix))?;
            }
        }
        Store::ParameterSpace(space) | Store::OnDemand(space, _) => {
            file.matrix(&format!("map{suffix}"), &space.map)?;
            write_roots(file, &space.roots, suffix)?;
        }
    }
    held.field().map_or(Ok(()), |field| field::write(file, field, suffix))
}

pub(super) fn read(file: &mut Reader, summary: &Summary, suffix: &str) -> Result<Held> {
    let sensors = summary.sites.len();
    let compressed = read_compressed(file, sensors, suffix)?;
    let channels = match &compressed {
        Some(compressed) => Channels::with_counts(compressed.channels.iter().copied()),
        None => Channels::uniform(sensors, summary.per_sensor),
    };
    let store = if !file.has(&format!("map{suffix}")) {
        Store::DataSpace(read_data_space(file, summary, channels.len(), suffix)?)
    } else {
        let space = read_parameter_space(file, summary, channels.len(), suffix)?;
        match field::read(file, summary, suffix)? {
            None => Store::ParameterSpace(space),
            Some(_) if compressed.is_some() => {
                return Err(file.damaged("its columns on demand are compressed"));
            }
            Some(field) => Store::OnDemand(space, Box::new(field)),
        }
    };
    let goals = (!summary.goals.is_empty()).then(|| read_goals(file, suffix)).transpose()?;
    let name = format!("secondary_widths{suffix}");
    let widths = if file.has(&name) { file.array::<u32>(&name)?.0 } else { Vec::new() };
    let secondary_widths = widths.iter().map(|&width| width as usize).collect();
    let errors = read_errors(file, suffix)?;
    let held = Held {
        channels,
        dropped: compressed.map(|compressed| compressed.dropped),
        errors,
        store,
        goals,
        secondary_widths,
    };
    if has_fitting_parts(&held, summary) && has_fitting_errors(&held, summary) {
        Ok(held)
    } else {
        Err(file.damaged("its goals, secondary parameters or model error do not fit its matrices"))
    }
}

fn read_goals(file: &mut Reader, suffix: &str) -> Result<Goals> {
    let primaries =
        usize::try_from(file.scalar::<i64>(&format!("goal_primaries{suffix}"))?).unwrap_or(usize::MAX);
    Ok(Goals { roots: file.matrix(&format!("goals{suffix}"))?, primaries })
}

fn has_fitting_parts(held: &Held, summary: &Summary) -> bool {
    let (directions, secondaries) = match &held.store {
        Store::DataSpace(space) => (space.h.ncols(), space.secondary.as_ref().map(|map| map.ncols())),
        Store::ParameterSpace(space) | Store::OnDemand(space, _) => {
            (space.map.nrows(), Some(space.map.nrows() - space.roots.primaries()))
        }
    };
    let widths = &held.secondary_widths;
    held.goals.as_ref().is_none_or(|goals| {
        goals.roots.shape() == (directions, summary.goals.len()) && goals.primaries <= directions
    }) && (widths.is_empty()
        || widths.len() == summary.secondaries.len()
            && secondaries.is_none_or(|total| total == widths.iter().sum::<usize>()))
}

fn has_fitting_errors(held: &Held, summary: &Summary) -> bool {
    let fits = |errors: &ErrorChannels| {
        errors.fits(summary.sites.len(), summary.per_sensor, held.field().is_some())
            && (matches!(errors, ErrorChannels::Folded { .. }) || held.channels.len() == summary.readings())
    };
    held.errors.is_some() == summary.model_error.is_some() && held.errors.as_ref().is_none_or(fits)
}

pub(in crate::operators) fn write_errors(
    file: &mut Writer<'_>,
    errors: &ErrorChannels,
    suffix: &str,
) -> io::Result<()> {
    let arrays = match errors {
        ErrorChannels::Rotated { excess, offsets, rotations } => {
            vec![("excess", excess), ("offsets", offsets), ("rotations", rotations)]
        }
        ErrorChannels::Folded { noise, strongest } => vec![("folded_noise", noise), ("strongest", strongest)],
    };
    arrays
        .iter()
        .try_for_each(|(name, values)| file.array(&format!("{name}{suffix}"), &[values.len()], values))
}

pub(in crate::operators) fn read_errors(file: &mut Reader, suffix: &str) -> Result<Option<ErrorChannels>> {
    let [is_rotated, is_folded] = ["excess", "folded_noise"].map(|name| file.has(&format!("{name}{suffix}")));
    let mut read = |name: &str| file.matrix(&format!("{name}{suffix}")).map(|values| Vec::from(values.data));
    Ok(if is_rotated {
        Some(ErrorChannels::Rotated {
            excess: read("excess")?,
            offsets: read("offsets")?,
            rotations: read("rotations")?,
        })
    } else if is_folded {
        Some(ErrorChannels::Folded { noise: read("folded_noise")?, strongest: read("strongest")? })
    } else {
        None
    })
}

fn read_data_space(file: &mut Reader, summary: &Summary, channels: usize, suffix: &str) -> Result<DataSpace> {
    let [cross, secondary, secondary_goals] = OPTIONAL
        .map(|name| format!("{name}{suffix}"))
        .map(|name| file.has(&name).then(|| file.matrix(&name)).transpose());
    let space = DataSpace {
        c_primary: file.matrix(&format!("C_primary{suffix}"))?,
        c_secondary: file.matrix(&format!("C_secondary{suffix}"))?,
        h: file.matrix(&format!("H{suffix}"))?,
        cross: cross?,
        secondary: secondary?,
        secondary_goals: secondary_goals?,
    };
    let fits = [&space.c_primary, &space.c_secondary].iter().all(|c| c.shape() == (channels, channels))
        && space.h.nrows() == channels
        && space.h.ncols() > 0
        && space.secondary.as_ref().is_none_or(|map| {
            map.nrows() == channels
                && space.secondary_goals.as_ref().map_or((map.ncols(), 0), |roots| roots.shape())
                    == (map.ncols(), summary.goals.len())
        })
        && space.cross.as_ref().is_none_or(|cross| cross.shape() == (channels, summary.prior_variance.len()));
    if fits {
        Ok(space)
    } else {
        Err(file.damaged(format!("its matrices do not fit its {channels} readings")))
    }
}

fn read_parameter_space(
    file: &mut Reader,
    summary: &Summary,
    channels: usize,
    suffix: &str,
) -> Result<ParameterSpace> {
    let map = file.matrix(&format!("map{suffix}"))?;
    let roots = read_roots(file, summary, suffix)?;
    if map.ncols() != channels || map.nrows() < roots.primaries() {
        return Err(file.damaged(format!("its map does not fit its {channels} readings")));
    }
    Ok(ParameterSpace { map, roots: Arc::new(roots) })
}

pub(in crate::operators) fn write_roots(
    file: &mut Writer<'_>,
    roots: &Roots,
    suffix: &str,
) -> io::Result<()> {
    file.matrix(&format!("target{suffix}"), &roots.target)?;
    file.matrix(&format!("prior_root{suffix}"), &roots.coefficients)
}

pub(in crate::operators) fn read_roots(file: &mut Reader, summary: &Summary, suffix: &str) -> Result<Roots> {
    let target = file.matrix(&format!("target{suffix}"))?;
    let coefficients = file.matrix(&format!("prior_root{suffix}"))?;
    if target.is_empty() || coefficients.shape() != (target.nrows(), summary.prior_variance.len()) {
        return Err(file.damaged("its target does not fit its parameters"));
    }
    Ok(Roots { coefficients, target })
}

pub(in crate::operators) fn write_compressed(
    file: &mut Writer<'_>,
    compressed: &Compressed,
    suffix: &str,
) -> io::Result<()> {
    let channels: Vec<u32> = compressed.channels.iter().map(|&count| count as u32).collect();
    file.array(&format!("channels{suffix}"), &[channels.len()], &channels)?;
    file.array(&format!("dropped{suffix}"), &[compressed.dropped.len()], &compressed.dropped)
}

pub(in crate::operators) fn read_compressed(
    file: &mut Reader,
    sensors: usize,
    suffix: &str,
) -> Result<Option<Compressed>> {
    if !file.has(&format!("channels{suffix}")) {
        return Ok(None);
    }
    let (counts, _) = file.array::<u32>(&format!("channels{suffix}"))?;
    let dropped: Vec<f64> = file.matrix(&format!("dropped{suffix}"))?.data.into();
    let fits = counts.len() == sensors
        && dropped.len() == sensors
        && !counts.contains(&0)
        && dropped.iter().all(|&variance| variance >= 0.0);
    if !fits {
        return Err(file.damaged(format!("its channels do not fit its {sensors} sensors")));
    }
    Ok(Some(Compressed { channels: counts.iter().map(|&count| count as usize).collect(), dropped }))
}
