//! Line charts as SVG, which need no script and no outside file.

use std::fmt::{self, Display};

const WIDTH: f64 = 760.0;
const HEIGHT: f64 = 400.0;
/// The edges of the plot. The legend stands to its right.
const LEFT: f64 = 64.0;
const RIGHT: f64 = 570.0;
const TOP: f64 = 44.0;
const BOTTOM: f64 = 346.0;

/// Okabe and Ito's colours, which stay apart for colour-blind readers.
const COLOURS: [&str; 7] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"];

/// A line of more points than this is drawn without a dot on each.
const MOST_DOTS: usize = 40;

/// A chart. Its `Display` form is the SVG file.
pub(crate) struct Chart {
    pub title: String,
    pub x_label: String,
    /// The y axis always includes zero.
    pub y_label: String,
    pub series: Vec<Series>,
}

/// One line.
pub(crate) struct Series {
    pub name: String,
    /// In order of x. The line breaks where y is `None`.
    pub points: Vec<(f64, Option<f64>)>,
    pub dashed: bool,
}

/// A range of values that ends on round numbers, and where it is drawn.
struct Axis {
    low: f64,
    step: f64,
    steps: u32,
    pixels: [f64; 2],
}

impl Axis {
    fn covering(values: impl Iterator<Item = f64> + Clone, pixels: [f64; 2]) -> Self {
        let values = values.filter(|value| value.is_finite());
        let [least, most] = [f64::min, f64::max].map(|pick| values.clone().reduce(pick).unwrap_or(0.0));
        let rough = if most > least { (most - least) / 10.0 } else { 1.0 };
        let power = 10f64.powf(rough.log10().floor());
        let step = [1.0, 2.0, 5.0].into_iter().find(|factor| factor * power >= rough).unwrap_or(10.0) * power;
        let low = (least / step + 1e-9).floor() * step;
        Self { low, step, steps: (((most - low) / step - 1e-9).ceil() as u32).max(1), pixels }
    }

    fn place(&self, value: f64) -> f64 {
        let [from, to] = self.pixels;
        from + (to - from) * (value - self.low) / (self.step * f64::from(self.steps))
    }

    /// The position and the label of each tick.
    fn ticks(&self) -> impl Iterator<Item = (f64, String)> {
        let decimals = (-self.step.log10()).ceil().max(0.0) as usize;
        let values = (0..=self.steps).map(|n| self.low + self.step * f64::from(n));
        values.map(move |value| (self.place(value), format!("{value:.decimals$}")))
    }
}

impl Display for Chart {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let points = self.series.iter().flat_map(|series| &series.points);
        let x = Axis::covering(points.clone().map(|point| point.0), [LEFT, RIGHT]);
        let y = Axis::covering(points.filter_map(|point| point.1).chain([0.0]), [BOTTOM, TOP]);
        let [title, x_label, y_label] = [&self.title, &self.x_label, &self.y_label].map(|text| escape(text));
        let (centre, middle) = ((LEFT + RIGHT) / 2.0, (TOP + BOTTOM) / 2.0);
        writeln!(
            f,
            r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {HEIGHT}" width="{WIDTH}" font-family="sans-serif" font-size="12" text-anchor="middle">"#
        )?;
        writeln!(f, r#"<title>{title}</title><rect width="100%" height="100%" fill="white"/>"#)?;
        writeln!(f, r#"<text x="{centre}" y="26" font-size="15">{title}</text>"#)?;
        writeln!(f, r#"<text x="{centre}" y="{}">{x_label}</text>"#, HEIGHT - 14.0)?;
        writeln!(f, r#"<text transform="translate(18 {middle}) rotate(-90)">{y_label}</text>"#)?;
        for (at, label) in x.ticks() {
            writeln!(f, r#"<text x="{at:.1}" y="{}">{label}</text>"#, BOTTOM + 18.0)?;
        }
        for (at, label) in y.ticks() {
            write!(f, r#"<path d="M{LEFT} {at:.1}H{RIGHT}" stroke="gainsboro"/>"#)?;
            writeln!(f, r#"<text x="{}" y="{:.1}" text-anchor="end">{label}</text>"#, LEFT - 6.0, at + 4.0)?;
        }
        for (n, series) in self.series.iter().enumerate() {
            series.draw(f, [&x, &y], COLOURS[n % COLOURS.len()], TOP + 8.0 + 20.0 * n as f64)?;
        }
        writeln!(f, "</svg>")
    }
}

impl Series {
    fn draw(&self, f: &mut fmt::Formatter<'_>, [x, y]: [&Axis; 2], colour: &str, legend: f64) -> fmt::Result {
        let place = |&(at, value): &(f64, Option<f64>)| Some([x.place(at), y.place(value?)]);
        write!(f, r#"<path d="M{} {legend}h24"#, RIGHT + 14.0)?;
        for run in self.points.split(|point| point.1.is_none()) {
            for (n, [x, y]) in run.iter().filter_map(place).enumerate() {
                write!(f, "{}{x:.1} {y:.1}", if n == 0 { 'M' } else { 'L' })?;
            }
        }
        let dashes = if self.dashed { "5 4" } else { "none" };
        writeln!(f, r#"" fill="none" stroke="{colour}" stroke-width="2" stroke-dasharray="{dashes}"/>"#)?;
        if self.points.len() <= MOST_DOTS {
            for [x, y] in self.points.iter().filter_map(place) {
                write!(f, r#"<circle cx="{x:.1}" cy="{y:.1}" r="2.5" fill="{colour}"/>"#)?;
            }
        }
        let name = escape(&self.name);
        writeln!(f, r#"<text x="{}" y="{}" text-anchor="start">{name}</text>"#, RIGHT + 44.0, legend + 4.0)
    }
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace(char::is_control, " ")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn chart(points: &[(f64, Option<f64>)]) -> String {
        let series = vec![Series { name: "a < b".into(), points: points.to_vec(), dashed: false }];
        Chart { title: "R&D".into(), x_label: "x".into(), y_label: "y".into(), series }.to_string()
    }

    #[test]
    fn a_line_spans_the_plot_and_breaks_where_a_value_is_missing() {
        let svg = chart(&[(0.0, Some(0.0)), (5.0, None), (8.0, Some(5.0)), (10.0, Some(10.0))]);
        assert!(svg.contains("M64.0 346.0M468.8 195.0L570.0 44.0"), "{svg}");
    }

    #[test]
    fn any_names_and_any_few_points_give_well_formed_xml() {
        for points in [&[][..], &[(1.0, None)], &[(0.3, Some(0.0))]] {
            let svg = chart(points);
            assert!(roxmltree::Document::parse(&svg).is_ok() && !svg.contains("NaN"), "{svg}");
        }
    }
}
