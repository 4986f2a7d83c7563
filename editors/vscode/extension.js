"use strict";

const { workspace } = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

exports.activate = () => {
  const command = workspace.getConfiguration("kripke2ffa").get("command");
  const documentSelector = ["file", "untitled"].map((scheme) => ({ scheme, language: "gcl" }));
  client = new LanguageClient("kripke2ffa", { command, args: ["lsp"] }, { documentSelector });
  return client.start();
};

exports.deactivate = () => client?.stop();
