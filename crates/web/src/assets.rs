//! The page's own files, which are all in the binary.

use std::sync::Arc;

use axum::{
    extract::{Path, State},
    http::{StatusCode, header::CONTENT_TYPE},
    response::{Html, IntoResponse, Response},
};

use crate::site::Site;

const PAGE: &str = include_str!("../page/index.html");
const ASSETS: &[(&str, &str)] = &[
    ("picture.css", vined_picture::SVG_STYLE),
    ("page.css", include_str!("../page/page.css")),
    ("work.css", include_str!("../page/work.css")),
    ("api.js", include_str!("../page/api.js")),
    ("board.js", include_str!("../page/board.js")),
    ("camera.js", include_str!("../page/camera.js")),
    ("dom.js", include_str!("../page/dom.js")),
    ("editing.js", include_str!("../page/editing.js")),
    ("forms.js", include_str!("../page/forms.js")),
    ("graph.js", include_str!("../page/graph.js")),
    ("linking.js", include_str!("../page/linking.js")),
    ("main.js", include_str!("../page/main.js")),
    ("panel.js", include_str!("../page/panel.js")),
    ("planner.js", include_str!("../page/planner.js")),
    ("review.js", include_str!("../page/review.js")),
    ("search.js", include_str!("../page/search.js")),
    ("swarm.js", include_str!("../page/swarm.js")),
    ("timeline.js", include_str!("../page/timeline.js")),
];

pub(crate) async fn page(State(site): State<Arc<Site>>) -> Html<String> {
    Html(PAGE.replace("{token}", site.token.as_str()))
}

pub(crate) async fn asset(Path((_, name)): Path<(String, String)>) -> Response {
    let kind = if name.ends_with(".css") {
        "text/css; charset=utf-8"
    } else {
        "text/javascript; charset=utf-8"
    };
    let found = ASSETS.iter().copied().find(|(known, _)| *known == name);
    found.map_or(StatusCode::NOT_FOUND.into_response(), |(_, text)| {
        ([(CONTENT_TYPE, kind)], text).into_response()
    })
}
