# From the repository's root: docker build -f gateway/deploy/Dockerfile -t regogate:0.2.0 .

# The full image has the compiler that SQLite may need. Its -slim variant, which runs the result, has none.
ARG NODE_IMAGE=node:24-bookworm

FROM ${NODE_IMAGE} AS dependencies
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
RUN npm ci --omit=dev --ignore-scripts --no-audit --no-fund
# Of SQLite's sources and build, only the binary is kept.
RUN npm rebuild better-sqlite3 \
    && cd node_modules/better-sqlite3 \
    && mv build/Release/better_sqlite3.node . \
    && rm -r build deps src \
    && mkdir build \
    && mv better_sqlite3.node build/ \
    && node -e "new (require('.'))(':memory:')"
RUN find node_modules -type f \( -name '*.d.ts' -o -name '*.d.[cm]ts' -o -name '*.map' \) -delete

FROM ${NODE_IMAGE} AS build
WORKDIR /src
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY . .
# Packing compiles first, and takes the files that an install from npm has.
RUN npm pack --silent \
    && mkdir -p /app/bin \
    && tar -xzf regogate-*.tgz -C /app --strip-components=1 --no-same-owner \
    && chmod 755 /app/dist/gateway/cli/main.js \
    && ln -s ../dist/gateway/cli/main.js /app/bin/regogate

FROM ${NODE_IMAGE}-slim
COPY --from=dependencies /app/node_modules /app/node_modules
COPY --from=build /app /app
# Without DATABASE_URL, SQLite's file is made here. Group 0 may write too, since OpenShift picks a user of its own.
RUN install -d -o 1000 -g 0 -m 770 /data
ENV NODE_ENV=production PATH=/app/bin:${PATH}
WORKDIR /data
VOLUME /data
# A number, so that Kubernetes can tell that it is not root.
USER 1000:1000
EXPOSE 4000 8181
# No shell stands in between, so SIGTERM reaches the gateway and it drains.
ENTRYPOINT ["regogate"]
CMD ["serve", "--host", "0.0.0.0"]
