import { render } from "preact";
import { App } from "./shell/app.js";
import { followLinks } from "./state/location.js";

followLinks();
render(<App />, document.body.appendChild(document.createElement("div")));
