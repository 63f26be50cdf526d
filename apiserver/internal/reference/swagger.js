// @ts-check
// With no validator, Swagger UI calls nobody but this server.
Reflect.get(window, "SwaggerUIBundle")({ url: "openapi.json", dom_id: "#swagger", validatorUrl: null, deepLinking: true });
