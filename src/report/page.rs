//! One HTML page, with its figures inside it and beside it.

use crate::base::error::Result;
use crate::base::words::escape;
use crate::io::atomic;
use std::path::Path;

pub(crate) struct Figure {
    /// Of its file, without the ending.
    pub name: String,
    pub svg: String,
}

/// All text is escaped here, so callers pass it as it is.
pub(crate) struct Page {
    title: String,
    body: String,
    figures: Vec<Figure>,
}

impl Page {
    /// `lead` says the result in plain words.
    pub fn new(title: &str, lead: &[String]) -> Self {
        let lead: String = lead.iter().map(|sentence| format!("<p>{}</p>\n", escape(sentence))).collect();
        Self {
            title: escape(title),
            body: format!("<div class=\"lead\">\n{lead}</div>\n"),
            figures: Vec::new(),
        }
    }

    pub fn section(&mut self, heading: &str, text: &str, figures: Vec<Figure>) {
        let inline: String = figures.iter().map(|figure| figure.svg.as_str()).collect();
        self.body += &format!(
            "<h2>{}</h2>\n<p>{}</p>\n<div class=\"figures\">\n{inline}</div>\n",
            escape(heading),
            escape(text)
        );
        self.figures.extend(figures);
    }

    pub fn table(&mut self, header: &[&str], rows: &[Vec<String>]) {
        let cells = |tag: &str, cells: &mut dyn Iterator<Item = &str>| {
            format!(
                "<tr>{}</tr>\n",
                cells.map(|cell| format!("<{tag}>{}</{tag}>", escape(cell))).collect::<String>()
            )
        };
        let rows: String = rows.iter().map(|row| cells("td", &mut row.iter().map(String::as_str))).collect();
        self.body += &format!("<table>\n{}{rows}</table>\n", cells("th", &mut header.iter().copied()));
    }

    /// Writes `<name>.html`, and each figure as SVG in `figures`.
    pub fn save(&self, folder: &Path, name: &str) -> Result<()> {
        for figure in &self.figures {
            atomic::write_text(&folder.join("figures").join(format!("{}.svg", figure.name)), &figure.svg)?;
        }
        atomic::write_text(
            &folder.join(format!("{name}.html")),
            &self.html("The figures are also in the folder “figures”."),
        )
    }

    /// `footnote` is HTML.
    pub fn html(&self, footnote: &str) -> String {
        let Self { title, body, .. } = self;
        let style = include_str!("page.css");
        let version = env!("CARGO_PKG_VERSION");
        format!(
            r#"<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>
{style}</style>
</head>
<body>
<h1>{title}</h1>
{body}<footer>Made by moed {version}. {footnote}</footer>
</body>
</html>
"#
        )
    }
}
