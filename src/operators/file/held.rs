//! The arrays of one scenario. Which of them are there tells its form.

use super::field;
use crate::error::Result;
use crate::io::npz::{Reader, Writer};
use crate::objective::Channels;
use crate::operators::Summary;
use crate::operators::block::Compressed;
use crate::operators::data_space::DataSpace;
use crate::operators::held::{Held, Store};
use crate::operators::parameter_space::{ParameterSpace, Roots};
use std::io;
use std::sync::Arc;

pub(super) fn write(file: &mut Writer<'_>, held: &Held, suffix: &str) -> io::Result<()> {
    if let Some(dropped) = &held.dropped {
        let channels = held.channels.each().map(|own| own.len()).collect();
        write_compressed(file, &Compressed { channels, dropped: dropped.clone() }, suffix)?;
    }
    match &held.store {
        Store::DataSpace(space) => {
            file.matrix(&format!("C_primary{suffix}"), &space.c_primary)?;
            file.matrix(&format!("C_secondary{suffix}"), &space.c_secondary)?;
            file.matrix(&format!("H{suffix}"), &space.h)?;
            space
                .cross
                .iter()
                .try_for_each(|cross| file.matrix(&format!("cross_covariance{suffix}"), cross))?;
        }
        Store::ParameterSpace(space) | Store::OnDemand(space, _) => {
            file.matrix(&format!("map{suffix}"), &space.map)?;
            write_roots(file, &space.roots, suffix)?;
        }
    }
    held.field().map_or(Ok(()), |own| field::write(file, own, suffix))
}

pub(super) fn read(file: &mut Reader, summary: &Summary, suffix: &str) -> Result<Held> {
    let sensors = summary.sites.len();
    let compressed = read_compressed(file, sensors, suffix)?;
    let channels = match &compressed {
        Some(own) => Channels::with_counts(own.channels.iter().copied()),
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
    Ok(Held { channels, dropped: compressed.map(|own| own.dropped), store })
}

fn read_data_space(file: &mut Reader, summary: &Summary, channels: usize, suffix: &str) -> Result<DataSpace> {
    let cross_name = format!("cross_covariance{suffix}");
    let space = DataSpace {
        c_primary: file.matrix(&format!("C_primary{suffix}"))?,
        c_secondary: file.matrix(&format!("C_secondary{suffix}"))?,
        h: file.matrix(&format!("H{suffix}"))?,
        cross: file.has(&cross_name).then(|| file.matrix(&cross_name)).transpose()?,
    };
    let fits = [&space.c_primary, &space.c_secondary].iter().all(|c| c.shape() == (channels, channels))
        && space.h.nrows() == channels
        && space.h.ncols() > 0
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
    own: &Compressed,
    suffix: &str,
) -> io::Result<()> {
    let channels: Vec<u32> = own.channels.iter().map(|&count| count as u32).collect();
    file.array(&format!("channels{suffix}"), &[channels.len()], &channels)?;
    file.array(&format!("dropped{suffix}"), &[own.dropped.len()], &own.dropped)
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
