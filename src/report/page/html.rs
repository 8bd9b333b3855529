//! The parts of a page. All markup is written here, and every text that comes in is escaped.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use crate::error::Result;
use crate::io::spatial::Picture;
use crate::report::plot::{Chart, Color, Width};
use crate::text::shortened;

/// The page runs no script and fetches nothing, whatever it holds.
const POLICY: &str = "default-src 'none'; img-src data:; style-src 'unsafe-inline'";
/// The most rows that a table is given.
pub const MOST_ROWS: usize = 1000;
/// The most characters of a name, and of a line of settings.
const NAME_LENGTH: usize = 80;
const LINE_LENGTH: usize = 400;
/// A picture with fewer pixels across is enlarged without smoothing.
const COARSE: usize = 400;

/// Markup that is safe to put on the page.
pub struct Html(String);

/// What a report says of one kind of answer.
pub struct Body {
    pub title: String,
    /// Headline figures: a name and a value.
    pub facts: Vec<(&'static str, String)>,
    pub sections: Vec<Html>,
}

pub enum Cell {
    Text(String),
    Number(String),
    /// A bar from the middle, for a value from −1 to 1.
    SignedBar(f64),
    /// A bar from the left, for a value from 0 to 1.
    Bar(f64),
}

pub struct Figure {
    width: Width,
    title: String,
    content: String,
}

impl Figure {
    pub fn chart(title: &str, chart: &Chart) -> Self {
        Self::plot(title, chart.width, &chart.svg())
    }

    /// `svg` comes from [`crate::report::plot`].
    pub fn plot(title: &str, width: Width, svg: &str) -> Self {
        let content = svg.replacen("<svg", &format!("<svg role=\"img\" aria-label=\"{}\"", escape(title)), 1);
        Self { width, title: title.into(), content }
    }

    /// A picture of one row is drawn as a strip.
    pub fn picture(title: &str, picture: &Picture) -> Result<Self> {
        let class = match picture.size() {
            [1, _] => "coarse strip",
            [_, ..COARSE] => "coarse",
            _ => "",
        };
        let content =
            format!("<img class=\"{class}\" alt=\"{}\" src=\"{}\">", escape(title), data_url(picture)?);
        Ok(Self { width: Width::Half, title: title.into(), content })
    }

    /// Small pictures, each under its colour and name, and enlarged `zoom` times.
    pub fn gallery(title: &str, pictures: &[(Color, String, Picture)], zoom: usize) -> Result<Self> {
        let mut items = String::new();
        for (color, name, picture) in pictures {
            items += &format!(
                "<div>{}<img class=\"coarse\" alt=\"{}\" width=\"{}\" src=\"{}\"></div>\n",
                key(*color, name),
                escape_name(name),
                zoom * picture.size()[1],
                data_url(picture)?
            );
        }
        Ok(Self {
            width: Width::Full,
            title: title.into(),
            content: format!("<div class=\"gallery\">{items}</div>"),
        })
    }

    /// The first row's cells say how each heading is aligned.
    pub fn table(title: &str, width: Width, headings: &[&str], rows: &[Vec<Cell>]) -> Self {
        let heading = |(column, text): (usize, &&str)| {
            let is_number = matches!(rows.first().and_then(|row| row.get(column)), Some(Cell::Number(_)));
            format!("<th{}>{}</th>", if is_number { " class=\"number\"" } else { "" }, escape(text))
        };
        let head: String = headings.iter().enumerate().map(heading).collect();
        let row =
            |cells: &Vec<Cell>| format!("<tr>{}</tr>\n", cells.iter().map(Cell::markup).collect::<String>());
        let body: String = rows.iter().map(row).collect();
        let content = format!(
            "<div class=\"scroll\"><table><thead><tr>{head}</tr></thead><tbody>\n{body}</tbody></table></div>"
        );
        Self { width, title: title.into(), content }
    }

    pub fn legend(mut self, entries: impl IntoIterator<Item = (Color, impl AsRef<str>)>) -> Self {
        let items =
            entries.into_iter().map(|(color, name)| format!("<li>{}</li>", key(color, name.as_ref())));
        self.content += &format!("<ul class=\"legend\">{}</ul>", items.collect::<String>());
        self
    }

    /// The finished figure.
    pub fn caption(self, caption: &str) -> Html {
        Html(format!(
            "<figure{}><h3>{}</h3>\n{}\n<figcaption>{}</figcaption></figure>\n",
            if self.width == Width::Half { " class=\"half\"" } else { "" },
            escape(&self.title),
            self.content,
            escape(caption.trim())
        ))
    }
}

impl Cell {
    fn markup(&self) -> String {
        let bar = |class: &str, start: f64, length: f64| match length > 0.0 {
            true => format!(
                "<td class=\"bar\"><i{class} style=\"margin-left:{start:.1}%;width:{length:.1}%\"></i></td>"
            ),
            false => "<td class=\"bar\"></td>".into(),
        };
        match *self {
            Self::Text(ref text) => format!("<td>{}</td>", escape_name(text)),
            Self::Number(ref text) => {
                format!("<td class=\"number\">{}</td>", escape(&text.replace('-', "−")))
            }
            Self::SignedBar(value @ ..0.0) => bar(" class=\"negative\"", 50.0 + 50.0 * value, -50.0 * value),
            Self::SignedBar(value) => bar("", 50.0, 50.0 * value),
            Self::Bar(value) => bar("", 0.0, 100.0 * value),
        }
    }
}

pub fn paragraph(text: &str) -> Html {
    Html(format!("<p>{}</p>\n", escape(text)))
}

pub fn section(title: &str, parts: impl IntoIterator<Item = Html>) -> Html {
    let parts: String = parts.into_iter().map(|part| part.0).collect();
    Html(format!("<section><h2>{}</h2><div>\n{parts}</div></section>\n", escape(title)))
}

/// Lines of code that are hidden until their title is clicked.
pub fn folded<'a>(title: &str, lines: impl Iterator<Item = &'a str>) -> Html {
    let lines: String = lines.map(|line| escape(&shortened(line, LINE_LENGTH)) + "\n").collect();
    Html(format!("<details><summary>{}</summary><pre>{lines}</pre></details>\n", escape(title)))
}

/// The whole file.
pub fn document(body: Body, subtitle: &str, warning: Option<&str>, footer: &str) -> String {
    let fact = |(name, value): &(&str, String)| {
        format!("<div><dt>{}</dt><dd>{}</dd></div>", escape(name), escape_name(value))
    };
    let facts: String = body.facts.iter().map(fact).collect();
    let warning =
        warning.map(|text| format!("<p class=\"warning\">{}</p>", escape(text))).unwrap_or_default();
    let sections: String = body.sections.into_iter().map(|section| section.0).collect();
    let [title, subtitle, footer] = [&body.title, subtitle, footer].map(escape);
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>{title}: {subtitle}</title>\n<style>\n{}</style>\n</head>\n<body>\n\
         <header><h1>{title}</h1><p>{subtitle}</p></header>\n{warning}<dl>{facts}</dl>\n\
         {sections}<footer>{footer}</footer>\n</body>\n</html>\n",
        include_str!("style.css")
    )
}

fn key(Color(red, green, blue): Color, name: &str) -> String {
    format!(
        "<i class=\"swatch\" style=\"background:#{red:02x}{green:02x}{blue:02x}\"></i>{}",
        escape_name(name)
    )
}

fn data_url(picture: &Picture) -> Result<String> {
    Ok(format!("data:image/png;base64,{}", STANDARD.encode(picture.png()?)))
}

fn escape_name(name: &str) -> String {
    escape(&shortened(name, NAME_LENGTH))
}

/// For an element's text, or an attribute in double quotes.
fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
