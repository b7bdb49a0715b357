//! A surface as a TIN in LandXML 1.2, for civil design and machine control. Its points give the northing first.

use std::io;

use glam::DVec3;

use super::{Sink, origin_note, placed};
use crate::Unit;
use crate::cloud::{Horizontal, horizontal_system};
use crate::mesh::Mesh;

pub(super) fn write(mesh: &Mesh, triangles: &[[u32; 3]], origin: DVec3, sink: &mut Sink) -> io::Result<()> {
    const METRIC: &str =
        r#"Metric areaUnit="squareMeter" volumeUnit="cubicMeter" temperatureUnit="celsius" pressureUnit="HPA""#;
    const IMPERIAL: &str =
        r#"Imperial areaUnit="squareFoot" volumeUnit="cubicYard" temperatureUnit="fahrenheit" pressureUnit="inHG""#;
    // The schema asks for a unit and a time. The time is fixed, so that a mesh always gives the same bytes.
    let (system, length) = match mesh.unit.unwrap_or(Unit::Metre) {
        Unit::Millimetre => (METRIC, "millimeter"),
        Unit::Centimetre => (METRIC, "centimeter"),
        Unit::Metre => (METRIC, "meter"),
        Unit::Inch => (IMPERIAL, "inch"),
        Unit::Foot => (IMPERIAL, "foot"),
        Unit::SurveyFoot => (IMPERIAL, "USSurveyFoot"),
    };
    sink.text("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n");
    sink.text(&origin_note(origin).map(|note| format!("<!-- {note} -->\n")).unwrap_or_default());
    sink.text(r#"<LandXML xmlns="http://www.landxml.org/schema/LandXML-1.2" version="1.2" date="1970-01-01" time="00:00:00">"#);
    sink.text(&format!("\n<Units><{system} linearUnit=\"{length}\"/></Units>\n"));
    if let Some(Horizontal::Projected(code)) =
        mesh.crs.as_deref().filter(|_| origin == DVec3::ZERO).and_then(horizontal_system)
    {
        sink.text(&format!("<CoordinateSystem epsgCode=\"{code}\"/>\n"));
    }
    sink.text("<Surfaces><Surface name=\"heatwrap\"><Definition surfType=\"TIN\">\n<Pnts>\n");
    for (id, [x, y, z]) in (1..).zip(placed(mesh, origin)) {
        sink.text("<P id=\"");
        sink.integers([id], "");
        sink.text("\">");
        sink.reals(&[y, x, z], " ");
        sink.text("</P>\n");
        sink.end_record()?;
    }
    sink.text("</Pnts>\n<Faces>\n");
    for triangle in triangles {
        sink.text("<F>");
        sink.integers(triangle.map(|vertex| vertex + 1), " ");
        sink.text("</F>\n");
        sink.end_record()?;
    }
    sink.text("</Faces>\n</Definition></Surface></Surfaces>\n</LandXML>\n");
    Ok(())
}
