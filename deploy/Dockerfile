# From the checkout: docker build -f deploy/Dockerfile -t wearout:0.2.0 .
FROM python:3.12-slim
COPY . /source
ENV WEAROUT_CACHE_DIR=/var/cache/wearout
RUN pip install --no-cache-dir "/source[s3,dashboard]" \
    && wearout compile --portable \
    && useradd --uid 1000 --create-home wearout \
    && install --directory --owner wearout /data
USER 1000
WORKDIR /data
CMD ["wearout", "--help"]
