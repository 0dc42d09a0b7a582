# A whole run as one Job on one large pod, with no operator. A pod that is evicted resumes.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: wearout-data
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 20Gi
---
apiVersion: batch/v1
kind: Job
metadata:
  name: wearout
spec:
  backoffLimit: 20
  template:
    spec:
      restartPolicy: Never
      securityContext:
        runAsNonRoot: true
        fsGroup: 1000
      initContainers:
        - name: example
          image: wearout:0.2.0
          args: [wearout, example, plastic-package]
          volumeMounts:
            - { name: data, mountPath: /data }
      containers:
        - name: wearout
          image: wearout:0.2.0
          args: [wearout, simulate, plastic-package.toml, --samples, "1e9", --out, run.zarr]
          resources:
            requests: { cpu: "16", memory: 4Gi }
            limits: { cpu: "16", memory: 4Gi }
          volumeMounts:
            - { name: data, mountPath: /data }
      volumes:
        - name: data
          persistentVolumeClaim:
            claimName: wearout-data
