use crate::formula::Required;
use crate::{
    Boundary, CsvWriter, Formula, MeshFile, Projection, Raster, RasterGrid, ReadOptions, Table,
    find_coordinates,
};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use super::coordinates::choose;
use super::{assert_close, fixture, table};

/// Whatever a reader accepts must be usable, and hold no infinity.
fn read_in_every_way(bytes: &[u8]) {
    for options in [ReadOptions::new(), ReadOptions::new().skip(1)] {
        if let Ok(table) = Table::from_bytes(bytes, &options) {
            for name in table.names() {
                assert!(
                    table
                        .numbers(name)
                        .iter()
                        .all(|all| all.len() == table.len() && !all.iter().any(|x| x.is_infinite()))
                );
                assert!(table.factor(name).iter().all(|factor| factor.codes.len() == table.len()));
            }
            let projection = find_coordinates(&table, None)
                .and_then(|names| Projection::choose(&table, &names, Default::default()));
            assert!(projection.iter().all(|projection| projection.distortion().is_finite()));
        }
    }
    let options = ReadOptions::new();
    if let Ok(raster) = Raster::from_bytes(bytes, None, &options) {
        assert!(!raster.sample_filled(&[[1.0, 2.0]])[0].is_nan());
    }
    assert!(
        Boundary::from_bytes(bytes, &options).iter().flat_map(|read| &read.rings).all(|ring| ring.len() >= 3)
    );
    if let Ok(mesh) = MeshFile::from_bytes(bytes) {
        assert!(mesh.triangles.iter().flatten().all(|&index| index < mesh.vertices.len()));
    }
}

/// Random sequences of the pieces that `pieces` lists between `¦`.
fn soup(pieces: &'static str, most: usize) -> impl Strategy<Value = String> {
    vec(select(pieces.split('¦').collect::<Vec<_>>()), 0..most).prop_map(|pieces| pieces.concat())
}

fn valid_files() -> Vec<Vec<u8>> {
    let texts = [
        r#"{"features":[{"geometry":{"type":"Point","coordinates":[10,60]},"properties":{"v":1}}]}"#,
        r#"{"type":"MultiPolygon","coordinates":[[[[0,0],[9,0],[0,9],[0,0]]]]}"#,
        r#"{"vertices":[[0,0],[1,0],[0,1]],"triangles":[[0,1,2]]}"#,
        "lon,lat,v\n0,0,1\n1,0,2\n0,1,3\n1,1,4\n",
    ];
    let files = [
        "grid.asc",
        "int16_lzw.tif",
        "float32_tiled.tif",
        "float64_big.tif",
        "two_planes.tif",
        "one_sheet.xlsx",
    ];
    files.map(|name| std::fs::read(fixture(name)).unwrap()).into_iter().chain(texts.map(Vec::from)).collect()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 1000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn readers_survive_arbitrary_bytes(bytes in vec(any::<u8>(), 0..200)) {
        read_in_every_way(&bytes);
    }

    #[test]
    fn readers_survive_near_tables(text in soup("x¦y¦lon,lat\n¦,¦,¦;¦\t¦ ¦\n¦\n¦\r¦\"¦#¦1¦2.5¦1,234¦-¦NA¦é¦Total¦sep=¦1e308¦\u{feff}", 40)) {
        read_in_every_way(text.as_bytes());
    }

    #[test]
    fn readers_survive_damaged_files(
        mut bytes in select(valid_files()),
        edits in vec((any::<Index>(), prop_oneof![any::<u8>(), b'0'..=b'9']), 1..4),
    ) {
        for (place, byte) in edits {
            *place.get_mut(&mut bytes) = byte;
        }
        read_in_every_way(&bytes);
    }

    #[test]
    fn formulas_fail_cleanly_or_give_finite_designs(
        text in prop_oneof![
            ".{0,30}",
            soup("x¦z¦a¦a¦+¦+¦-¦:¦*¦/¦^¦(¦)¦log(x)¦I(¦factor(z)¦offset(x)¦0¦1¦2¦1e¦`¦ ¦é", 8).prop_map(|right| format!("y~{right}")),
        ],
    ) {
        if let Ok(formula) = Formula::parse(&text) {
            prop_assert_eq!(&Formula::parse(&formula.to_string()).unwrap(), &formula);
            if let Ok(frame) = formula.bind(&table("y,x,z,a\n1,2,0,u\n2,3,1,v\n3,5,1,u\n"), &Required::new()) {
                prop_assert!(frame.columns.iter().flatten().all(|value| value.is_finite()));
            }
        }
    }

    #[test]
    fn csv_round_trips(rows in vec((prop::num::f64::NORMAL, -999_999..999_999, "s[a-zé,;\"\n\t |#]{0,8}z"), 1..12)) {
        let labels: Vec<&str> = rows.iter().map(|row| row.2.as_str()).collect();
        let (x, y): (Vec<f64>, Vec<f64>) = rows.iter().map(|row| (row.0, f64::from(row.1) / 1000.0)).unzip();
        let input = Table::from_columns([("x", x.clone())]).unwrap().with_labels("label", &labels).unwrap();
        let mut writer = CsvWriter::new(Vec::new(), input.names(), &["y"]).unwrap();
        writer.write(&input, 0..rows.len(), &[&y]).unwrap();
        let read = table(writer.finish().unwrap());
        prop_assert_eq!((read.numbers("x").unwrap(), read.numbers("y").unwrap()), (x, y));
        prop_assert_eq!(read.factor("label").unwrap(), input.factor("label").unwrap());
    }

    #[test]
    fn projections_invert(centre in (-180.0..180.0, -90.0..=90.0), x in -5000.0..5000.0, y in -5000.0..5000.0) {
        let projection = choose(&format!("lon,lat\n{},{}\n", centre.0, centre.1), "auto").unwrap();
        assert_close(&projection.forward(projection.inverse([x, y])), &[x, y], 1e-7);
    }

    #[test]
    fn filling_takes_the_nearest_cell(present in vec(prop::bool::weighted(0.3), 42), x in -9.0..20.0, y in -20.0..9.0) {
        let grid = RasterGrid::new([0.0; 2], [1.0, 2.0], [7, 6]).unwrap();
        let values = (0..42).map(|cell| if present[cell] { cell as f64 } else { f64::NAN }).collect();
        if let Ok(raster) = Raster::new(grid, values, None) && raster.sample(&[[x, y]])[0].is_nan() {
            let distance = |cell: usize| (grid.centre(cell)[0] - x).hypot(grid.centre(cell)[1] - y);
            let least = (0..42).filter(|&cell| present[cell]).map(distance).fold(f64::INFINITY, f64::min);
            assert_close(&[distance(raster.sample_filled(&[[x, y]])[0] as usize)], &[least], 1e-12);
        }
    }
}
