// Today's code, in the shape in which observe.js takes a build.
import { openDirectory } from "regogate/db";
import { connectPdp, createPdp } from "regogate/pdp";
import { startGateway } from "../support/gateway.js";

export const TODAY = { start: startGateway, createPdp, connectPdp, openDirectory };
