//! Telling whether two declarations mean one coordinate system.

use outcore_formats::Crs;

pub(crate) const ESRI: &str = r#"PROJCS["NAD_1983_Contiguous_USA_Albers",
    GEOGCS["GCS_North_American_1983",DATUM["D_North_American_1983"],UNIT["Degree",0.01745]],
    PROJECTION["Albers"],PARAMETER["False_Easting",0.0],PARAMETER["Central_Meridian",-96.0],
    PARAMETER["Standard_Parallel_1",29.5],UNIT["Meter",1.0]]"#;
pub(crate) const WKT_1: &str = r#"PROJCS["NAD83 / Conus Albers",
    GEOGCS["NAD83",DATUM["North_American_Datum_1983"],AUTHORITY["EPSG","4269"]],
    PROJECTION["Albers_Conic_Equal_Area"],PARAMETER["standard_parallel_1",29.5],
    PARAMETER["longitude_of_center",-96],UNIT["metre",1],AUTHORITY["EPSG","5070"]]"#;
const WKT_2: &str = r#"PROJCRS["NAD83 / Conus Albers",
    BASEGEOGCRS["NAD83",DATUM["North American Datum 1983"],ID["EPSG",4269]],
    CONVERSION["Conus Albers",METHOD["Albers Equal Area",ID["EPSG",9822]],
    PARAMETER["Longitude",-96,ANGLEUNIT["degree",0.01745]],PARAMETER["Latitude",29.5]],
    AXIS["easting (X)",east,LENGTHUNIT["metre",1]],ID["EPSG",5070]]"#;
const PROJJSON: &str = r#"{"name": "NAD83 / Conus Albers", "base_crs": {"name": "NAD83"},
    "conversion": {"method": {"name": "Albers Equal Area"},
    "parameters": [{"value": 29.5}, {"value": -96}]}, "id": {"authority": "EPSG", "code": 5070}}"#;

fn same(a: &str, b: &str) -> bool {
    let [a, b] = [a, b].map(|text| Crs::parse(text).unwrap());
    assert_eq!(a.same_as(&b), b.same_as(&a));
    a.same_as(&b)
}

#[test]
fn wgs_84_has_several_spellings() {
    for other in ["urn:ogc:def:crs:OGC:1.3:CRS84", r#"GEOGCS["GCS_WGS_1984"]"#] {
        assert!(same("EPSG:4326", other) && !same("EPSG:4269", other), "{other}");
    }
}

#[test]
fn a_prj_file_matches_by_its_projection_where_names_differ() {
    for coded in [WKT_1, WKT_2, PROJJSON] {
        assert!(same(ESRI, coded) && same("EPSG:5070", coded), "{coded}");
        for (part, other) in [
            ("-96.0", "-95.0"),
            (r#""Albers""#, r#""Lambert_Conformal_Conic""#),
            (r#""Meter",1.0"#, r#""Foot",0.3048"#),
            ("American_1983", "American_1927"),
        ] {
            assert!(!same(&ESRI.replace(part, other), coded), "{other} in {coded}");
        }
    }
    assert!(!same(ESRI, &ESRI.replace(r#""Meter",1.0"#, r#""Foot",0.3048"#)));
}
