//! `spde fit`.

mod arguments;
mod family;
mod time;
mod varying;

use spde_io::{MeshFile, Roles};
use spde_workflow::{FitRequest, Fitted, read_boundary, read_raster, read_table};

pub(crate) use self::arguments::Arguments;
use crate::arguments::{Common, With};
use crate::console::Console;
use crate::failure::Result;

pub(crate) fn run(arguments: &Arguments, common: &Common, console: &mut Console) -> Result<()> {
    let (model, observations, log) = (&arguments.model, &arguments.observations, &mut console.log);
    let roles = arguments
        .time
        .roles()
        .with(observations.trials.as_ref(), Roles::trials)
        .with(observations.censored.as_ref(), Roles::censored)
        .with(model.replicate.as_ref(), Roles::replicate)
        .with(model.noise_by.as_ref(), Roles::noise_group);
    let request = FitRequest::new(&arguments.formula)?
        .options(arguments.options(log)?)
        .coordinates(arguments.coordinates.choice())
        .roles(roles)
        .with(observations.are_points().then_some(observations.cell_size), FitRequest::point_pattern)
        .posterior(arguments.posterior.into(), arguments.draws.map(|draws| draws as usize))
        .seed(common.seed);
    arguments.out.iter().try_for_each(Fitted::check_folder)?;

    let table = read_table(&arguments.data, &arguments.reading.options(), log)?;
    let mut request = request
        .with(
            arguments
                .mesh
                .boundary
                .as_ref()
                .map(|path| read_boundary(path, &arguments.reading.options(), log))
                .transpose()?,
            FitRequest::boundary,
        )
        .with(arguments.mesh.mesh.as_ref().map(MeshFile::read).transpose()?, FitRequest::mesh);
    for (name, path) in &model.covariate {
        request =
            request.covariate(name, read_raster(path, Some(name), &arguments.reading.missing_values(), log)?);
    }
    let fitted = arguments.varying.add_to(request, &arguments.reading, log)?.run(&table, log)?;
    drop(table);

    if let Some(out) = &arguments.out {
        fitted.save(out)?;
        console.status(&format!("wrote {} in {}", Fitted::FILES.join(", "), out.display()));
    }
    console.show(&fitted.summary(), common.json)
}
