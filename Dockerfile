FROM node:24-slim AS build
WORKDIR /build
COPY package.json package-lock.json tsconfig.json esbuild.config.js ./
RUN npm ci --include=dev --ignore-scripts --no-audit --no-fund
COPY codec codec
COPY schemas schemas
COPY server server
RUN npm run build -- --noCheck --declaration false && rm dist/.tsbuildinfo
RUN npm ci --omit=dev --ignore-scripts --no-audit --no-fund
RUN mkdir bin && ln -s ../../../app/dist/bin/main.js bin/corewire

FROM node:24-slim
WORKDIR /app
COPY package.json LICENSE ./
COPY --from=build /build/node_modules node_modules
COPY --from=build /build/dist dist
COPY --from=build /build/bin /usr/local/bin
# Beyond loopback, the gateway starts only with authentication or COREWIRE_ALLOW_UNAUTHENTICATED=true.
ENV NODE_ENV=production COREWIRE_HOST=0.0.0.0
# The image's user "node", by number so that Kubernetes can tell that it is not root.
USER 1000:1000
EXPOSE 8080
HEALTHCHECK --interval=15s --timeout=10s --start-period=15s CMD ["node", "/app/dist/bin/main.js", "health"]
# No shell and no npm in between, so that signals reach the gateway.
ENTRYPOINT ["node", "/app/dist/bin/main.js"]
CMD ["serve"]
