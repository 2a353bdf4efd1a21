# Written by `gatelet template`. Put resources of your own in resources.yaml.
# Checksum: 502a896773e3b2ea
AWSTemplateFormatVersion: '2010-09-09'
Transform: AWS::Serverless-2016-10-31
Description: An API gateway made with Gatelet.

Parameters:
  PartnerHost:
    Type: String
    Description: The setting PARTNER_HOST.
    MinLength: 1
    AllowedPattern: ^(\*\.)?([a-z0-9-]+\.)+[a-z0-9-]+$
    ConstraintDescription: must be a domain in lower case, with no scheme or port

  PartnerHostCertificateArn:
    Type: String
    Description: The ARN of an ACM certificate for PARTNER_HOST, in this region.
    AllowedPattern: ^arn:[a-z-]+:acm:.+:certificate/.+$
    ConstraintDescription: must be the ARN of an ACM certificate

  PartnerHostZoneId:
    Type: String
    Description: The id of a Route 53 zone in which to make the record for PARTNER_HOST. Empty if you make it.
    Default: ''
    AllowedPattern: ^(Z[A-Z0-9]+)?$

  ShopExampleComCertificateArn:
    Type: String
    Description: The ARN of an ACM certificate for shop.example.com, in this region.
    AllowedPattern: ^arn:[a-z-]+:acm:.+:certificate/.+$
    ConstraintDescription: must be the ARN of an ACM certificate

  ShopExampleComZoneId:
    Type: String
    Description: The id of a Route 53 zone in which to make the record for shop.example.com. Empty if you make it.
    Default: ''
    AllowedPattern: ^(Z[A-Z0-9]+)?$

  WildcardExampleComCertificateArn:
    Type: String
    Description: The ARN of an ACM certificate for *.example.com, in this region.
    AllowedPattern: ^arn:[a-z-]+:acm:.+:certificate/.+$
    ConstraintDescription: must be the ARN of an ACM certificate

  WildcardExampleComZoneId:
    Type: String
    Description: The id of a Route 53 zone in which to make the record for *.example.com. Empty if you make it.
    Default: ''
    AllowedPattern: ^(Z[A-Z0-9]+)?$

  LogRetentionDays:
    Type: Number
    Description: How many days logs are kept.
    Default: 30
    AllowedValues: [1, 3, 5, 7, 14, 30, 60, 90, 120, 150, 180, 365, 400, 545, 731, 1096, 1827, 2192, 2557, 2922, 3288, 3653]

  ThrottleRate:
    Type: Number
    Description: Requests a second for each route key, from all callers. It caps a flood's Lambda and DynamoDB use.
    Default: 500
    MinValue: 1

  ThrottleBurst:
    Type: Number
    Description: Requests that may come at once for each route key, before ThrottleRate applies.
    Default: 1000
    MinValue: 1

  AccessLog:
    Type: String
    Description: Whether the HTTP API logs each request, also those that reach no function. CloudWatch charges for it.
    Default: 'false'
    AllowedValues: ['true', 'false']

  LogClientAddresses:
    Type: String
    Description: 'How a client''s address is logged: in full, masked to its /24 or /48, or not at all.'
    Default: full
    AllowedValues: [full, masked, none]

  LogLine:
    Type: String
    Description: A lean line has only what usage needs, and no metrics for the dashboard. It costs about half.
    Default: full
    AllowedValues: [full, lean]

  LogLambdaLines:
    Type: String
    Description: Whether Lambda logs START, END and REPORT for each request.
    Default: 'false'
    AllowedValues: ['true', 'false']

  Tracing:
    Type: String
    Description: Whether X-Ray records a segment for sampled requests. X-Ray charges for it.
    Default: 'false'
    AllowedValues: ['true', 'false']

  SubnetIds:
    Type: String
    Description: Subnets for the routes, if back ends are private.
    Default: ''
    AllowedPattern: ^(subnet-[0-9a-f]+(,subnet-[0-9a-f]+)*)?$
    ConstraintDescription: must be empty, or ids such as subnet-0a1b,subnet-2c3d without spaces

  SecurityGroupIds:
    Type: String
    Description: Security groups for the routes, if subnets are given.
    Default: ''
    AllowedPattern: ^(sg-[0-9a-f]+(,sg-[0-9a-f]+)*)?$
    ConstraintDescription: must be empty, or ids such as sg-0a1b,sg-2c3d without spaces

  CreateDashboard:
    Type: String
    Description: Whether to make a CloudWatch dashboard. An account's first three are free.
    Default: 'true'
    AllowedValues: ['true', 'false']

  AlarmTopic:
    Type: String
    Description: The ARN of an SNS topic for alarms on errors and latency. Empty for no alarms.
    Default: ''
    AllowedPattern: ^(arn:[a-z-]+:sns:.+)?$

  AlarmLatencyMs:
    Type: Number
    Description: The 95th percentile of latency above which the alarm goes off.
    Default: 2000
    MinValue: 1

Rules:
  SubnetIdsNeedSecurityGroupIds:
    RuleCondition: !Not [!Equals [!Ref SubnetIds, '']]
    Assertions:
      - Assert: !Not [!Equals [!Ref SecurityGroupIds, '']]
        AssertDescription: SubnetIds needs SecurityGroupIds too.

  SecurityGroupIdsNeedSubnetIds:
    RuleCondition: !Not [!Equals [!Ref SecurityGroupIds, '']]
    Assertions:
      - Assert: !Not [!Equals [!Ref SubnetIds, '']]
        AssertDescription: SecurityGroupIds needs SubnetIds too.

Conditions:
  HasPartnerHostZone: !Not [!Equals [!Ref PartnerHostZoneId, '']]

  HasShopExampleComZone: !Not [!Equals [!Ref ShopExampleComZoneId, '']]

  HasWildcardExampleComZone: !Not [!Equals [!Ref WildcardExampleComZoneId, '']]

  HasAccessLog: !Equals [!Ref AccessLog, 'true']

  HasLambdaLines: !Equals [!Ref LogLambdaLines, 'true']

  IsTraced: !Equals [!Ref Tracing, 'true']

  InVpc: !And [!Not [!Equals [!Ref SubnetIds, '']], !Not [!Equals [!Ref SecurityGroupIds, '']]]

  HasDashboard: !Equals [!Ref CreateDashboard, 'true']

  HasAlarms: !Not [!Equals [!Ref AlarmTopic, '']]

Resources:
  PartnerHostDomain:
    Type: AWS::ApiGatewayV2::DomainName
    Properties:
      DomainName: !Ref PartnerHost
      DomainNameConfigurations:
        - EndpointType: REGIONAL
          SecurityPolicy: TLS_1_2
          CertificateArn: !Ref PartnerHostCertificateArn

  PartnerHostMapping:
    Type: AWS::ApiGatewayV2::ApiMapping
    Properties:
      DomainName: !Ref PartnerHostDomain
      ApiId: !Ref PartnerHostHttpApi
      Stage: !Ref PartnerHostHttpApi.Stage

  PartnerHostRecord:
    Type: AWS::Route53::RecordSet
    Condition: HasPartnerHostZone
    Properties:
      HostedZoneId: !Ref PartnerHostZoneId
      Name: !Ref PartnerHostDomain
      Type: A
      AliasTarget:
        DNSName: !GetAtt PartnerHostDomain.RegionalDomainName
        HostedZoneId: !GetAtt PartnerHostDomain.RegionalHostedZoneId

  ShopExampleComDomain:
    Type: AWS::ApiGatewayV2::DomainName
    DependsOn: PartnerHostDomain
    Properties:
      DomainName: shop.example.com
      DomainNameConfigurations:
        - EndpointType: REGIONAL
          SecurityPolicy: TLS_1_2
          CertificateArn: !Ref ShopExampleComCertificateArn

  ShopExampleComMapping:
    Type: AWS::ApiGatewayV2::ApiMapping
    Properties:
      DomainName: !Ref ShopExampleComDomain
      ApiId: !Ref ShopExampleComHttpApi
      Stage: !Ref ShopExampleComHttpApi.Stage

  ShopExampleComRecord:
    Type: AWS::Route53::RecordSet
    Condition: HasShopExampleComZone
    Properties:
      HostedZoneId: !Ref ShopExampleComZoneId
      Name: !Ref ShopExampleComDomain
      Type: A
      AliasTarget:
        DNSName: !GetAtt ShopExampleComDomain.RegionalDomainName
        HostedZoneId: !GetAtt ShopExampleComDomain.RegionalHostedZoneId

  WildcardExampleComDomain:
    Type: AWS::ApiGatewayV2::DomainName
    DependsOn: ShopExampleComDomain
    Properties:
      DomainName: '*.example.com'
      DomainNameConfigurations:
        - EndpointType: REGIONAL
          SecurityPolicy: TLS_1_2
          CertificateArn: !Ref WildcardExampleComCertificateArn

  WildcardExampleComMapping:
    Type: AWS::ApiGatewayV2::ApiMapping
    Properties:
      DomainName: !Ref WildcardExampleComDomain
      ApiId: !Ref WildcardExampleComHttpApi
      Stage: !Ref WildcardExampleComHttpApi.Stage

  WildcardExampleComRecord:
    Type: AWS::Route53::RecordSet
    Condition: HasWildcardExampleComZone
    Properties:
      HostedZoneId: !Ref WildcardExampleComZoneId
      Name: !Ref WildcardExampleComDomain
      Type: A
      AliasTarget:
        DNSName: !GetAtt WildcardExampleComDomain.RegionalDomainName
        HostedZoneId: !GetAtt WildcardExampleComDomain.RegionalHostedZoneId

  HttpApiAccessLog:
    Type: AWS::Logs::LogGroup
    Condition: HasAccessLog
    Properties:
      RetentionInDays: !Ref LogRetentionDays

  TracingPolicy:
    Type: AWS::IAM::ManagedPolicy
    Condition: IsTraced
    Properties:
      PolicyDocument:
        Version: '2012-10-17'
        Statement:
          - Effect: Allow
            Action:
              - xray:PutTelemetryRecords
              - xray:PutTraceSegments
            Resource: '*'

  VpcPolicy:
    Type: AWS::IAM::ManagedPolicy
    Condition: InVpc
    Properties:
      PolicyDocument:
        Version: '2012-10-17'
        Statement:
          - Effect: Allow
            Action:
              - ec2:AssignPrivateIpAddresses
              - ec2:CreateNetworkInterface
              - ec2:DeleteNetworkInterface
              - ec2:UnassignPrivateIpAddresses
              - ec2:DescribeNetworkInterfaces
              - ec2:DescribeSubnets
            Resource: '*'
          - Effect: Deny
            Action:
              - ec2:AssignPrivateIpAddresses
              - ec2:CreateNetworkInterface
              - ec2:DeleteNetworkInterface
              - ec2:UnassignPrivateIpAddresses
            Resource: '*'
            Condition:
              'Null':
                lambda:SourceFunctionArn: 'false'

  BaseLayer:
    Type: AWS::Serverless::LayerVersion
    Metadata:
      BuildMethod: makefile
      ContextPath: .
      BuildArchitecture: arm64
    Properties:
      LayerName: !Sub ${AWS::StackName}-base
      Description: gatelet, its dependencies and shared/.
      ContentUri: functions
      CompatibleRuntimes: [python3.13]
      CompatibleArchitectures: [arm64]
      RetentionPolicy: Delete

  PartnerFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: makefile
      ContextPath: .
    Properties:
      Description: /orders
      CodeUri: functions/partner
      Handler: handler.handler
      Runtime: python3.13
      Architectures: [arm64]
      MemorySize: 512
      Timeout: 26
      Layers: [!Ref BaseLayer]
      Role: !GetAtt PartnerRole.Arn
      LoggingConfig:
        LogGroup: !Ref PartnerLogs
        LogFormat: !If [HasLambdaLines, Text, JSON]
        SystemLogLevel: !If
          - HasLambdaLines
          - !Ref AWS::NoValue
          - WARN
      Environment:
        Variables:
          GATELET_FOLDER: partner
          GATELET_LOG_ADDRESSES: !Ref LogClientAddresses
          GATELET_LOG_LINE: !Ref LogLine
          GATELET_STACK: !Ref AWS::StackName
          GATELET_TRACING: !Ref Tracing
          PARTNER_HOST: !Ref PartnerHost
      VpcConfig: !If
        - InVpc
        - SubnetIds: !Split [',', !Ref SubnetIds]
          SecurityGroupIds: !Split [',', !Ref SecurityGroupIds]
        - !Ref AWS::NoValue
      Tracing: !If [IsTraced, Active, PassThrough]

  PartnerRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: '2012-10-17'
        Statement:
          - Effect: Allow
            Principal:
              Service: lambda.amazonaws.com
            Action: sts:AssumeRole
      ManagedPolicyArns:
        - !If
          - InVpc
          - !Ref VpcPolicy
          - !Ref AWS::NoValue
        - !If
          - IsTraced
          - !Ref TracingPolicy
          - !Ref AWS::NoValue
      Policies:
        - PolicyName: needs
          PolicyDocument:
            Version: '2012-10-17'
            Statement:
              - Effect: Allow
                Action:
                  - logs:CreateLogStream
                  - logs:PutLogEvents
                Resource: !GetAtt PartnerLogs.Arn

  PartnerLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: !Ref LogRetentionDays

  ShopFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: makefile
      ContextPath: .
    Properties:
      Description: /*
      CodeUri: functions/shop
      Handler: handler.handler
      Runtime: python3.13
      Architectures: [arm64]
      MemorySize: 512
      Timeout: 26
      Layers: [!Ref BaseLayer]
      Role: !GetAtt ShopRole.Arn
      LoggingConfig:
        LogGroup: !Ref ShopLogs
        LogFormat: !If [HasLambdaLines, Text, JSON]
        SystemLogLevel: !If
          - HasLambdaLines
          - !Ref AWS::NoValue
          - WARN
      Environment:
        Variables:
          GATELET_FOLDER: shop
          GATELET_LOG_ADDRESSES: !Ref LogClientAddresses
          GATELET_LOG_LINE: !Ref LogLine
          GATELET_STACK: !Ref AWS::StackName
          GATELET_TRACING: !Ref Tracing
      VpcConfig: !If
        - InVpc
        - SubnetIds: !Split [',', !Ref SubnetIds]
          SecurityGroupIds: !Split [',', !Ref SecurityGroupIds]
        - !Ref AWS::NoValue
      Tracing: !If [IsTraced, Active, PassThrough]

  ShopRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: '2012-10-17'
        Statement:
          - Effect: Allow
            Principal:
              Service: lambda.amazonaws.com
            Action: sts:AssumeRole
      ManagedPolicyArns:
        - !If
          - InVpc
          - !Ref VpcPolicy
          - !Ref AWS::NoValue
        - !If
          - IsTraced
          - !Ref TracingPolicy
          - !Ref AWS::NoValue
      Policies:
        - PolicyName: needs
          PolicyDocument:
            Version: '2012-10-17'
            Statement:
              - Effect: Allow
                Action:
                  - logs:CreateLogStream
                  - logs:PutLogEvents
                Resource: !GetAtt ShopLogs.Arn

  ShopLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: !Ref LogRetentionDays

  StatusFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: makefile
      ContextPath: .
    Properties:
      Description: /status
      CodeUri: functions/status
      Handler: handler.handler
      Runtime: python3.13
      Architectures: [arm64]
      MemorySize: 512
      Timeout: 26
      Layers: [!Ref BaseLayer]
      Role: !GetAtt StatusRole.Arn
      LoggingConfig:
        LogGroup: !Ref StatusLogs
        LogFormat: !If [HasLambdaLines, Text, JSON]
        SystemLogLevel: !If
          - HasLambdaLines
          - !Ref AWS::NoValue
          - WARN
      Environment:
        Variables:
          GATELET_FOLDER: status
          GATELET_LOG_ADDRESSES: !Ref LogClientAddresses
          GATELET_LOG_LINE: !Ref LogLine
          GATELET_STACK: !Ref AWS::StackName
          GATELET_TRACING: !Ref Tracing
      VpcConfig: !If
        - InVpc
        - SubnetIds: !Split [',', !Ref SubnetIds]
          SecurityGroupIds: !Split [',', !Ref SecurityGroupIds]
        - !Ref AWS::NoValue
      Tracing: !If [IsTraced, Active, PassThrough]

  StatusRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: '2012-10-17'
        Statement:
          - Effect: Allow
            Principal:
              Service: lambda.amazonaws.com
            Action: sts:AssumeRole
      ManagedPolicyArns:
        - !If
          - InVpc
          - !Ref VpcPolicy
          - !Ref AWS::NoValue
        - !If
          - IsTraced
          - !Ref TracingPolicy
          - !Ref AWS::NoValue
      Policies:
        - PolicyName: needs
          PolicyDocument:
            Version: '2012-10-17'
            Statement:
              - Effect: Allow
                Action:
                  - logs:CreateLogStream
                  - logs:PutLogEvents
                Resource: !GetAtt StatusLogs.Arn

  StatusLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: !Ref LogRetentionDays

  TenantsFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: makefile
      ContextPath: .
    Properties:
      Description: /status
      CodeUri: functions/tenants
      Handler: handler.handler
      Runtime: python3.13
      Architectures: [arm64]
      MemorySize: 512
      Timeout: 26
      Layers: [!Ref BaseLayer]
      Role: !GetAtt TenantsRole.Arn
      LoggingConfig:
        LogGroup: !Ref TenantsLogs
        LogFormat: !If [HasLambdaLines, Text, JSON]
        SystemLogLevel: !If
          - HasLambdaLines
          - !Ref AWS::NoValue
          - WARN
      Environment:
        Variables:
          GATELET_FOLDER: tenants
          GATELET_LOG_ADDRESSES: !Ref LogClientAddresses
          GATELET_LOG_LINE: !Ref LogLine
          GATELET_STACK: !Ref AWS::StackName
          GATELET_TRACING: !Ref Tracing
      VpcConfig: !If
        - InVpc
        - SubnetIds: !Split [',', !Ref SubnetIds]
          SecurityGroupIds: !Split [',', !Ref SecurityGroupIds]
        - !Ref AWS::NoValue
      Tracing: !If [IsTraced, Active, PassThrough]

  TenantsRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: '2012-10-17'
        Statement:
          - Effect: Allow
            Principal:
              Service: lambda.amazonaws.com
            Action: sts:AssumeRole
      ManagedPolicyArns:
        - !If
          - InVpc
          - !Ref VpcPolicy
          - !Ref AWS::NoValue
        - !If
          - IsTraced
          - !Ref TracingPolicy
          - !Ref AWS::NoValue
      Policies:
        - PolicyName: needs
          PolicyDocument:
            Version: '2012-10-17'
            Statement:
              - Effect: Allow
                Action:
                  - logs:CreateLogStream
                  - logs:PutLogEvents
                Resource: !GetAtt TenantsLogs.Arn

  TenantsLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: !Ref LogRetentionDays

  HttpApi:
    Type: AWS::Serverless::HttpApi
    Properties:
      DefaultRouteSettings:
        ThrottlingRateLimit: !Ref ThrottleRate
        ThrottlingBurstLimit: !Ref ThrottleBurst
      AccessLogSettings: !If
        - HasAccessLog
        - DestinationArn: !GetAtt HttpApiAccessLog.Arn
          Format: '{"time": "$context.requestTime", "request_id": "$context.requestId", "client": "$context.identity.sourceIp", "host": "$context.domainName", "method": "$context.httpMethod", "route": "$context.routeKey", "status": "$context.status", "total_ms": "$context.responseLatency", "error": "$context.error.responseType", "function_error": "$context.integrationErrorMessage"}'
        - !Ref AWS::NoValue
      FailOnWarnings: true
      DefinitionBody:
        openapi: 3.0.1
        info:
          title: !Ref AWS::StackName
          version: '1.0'
        paths:
          /status:
            x-amazon-apigateway-any-method:
              responses: {}
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${StatusFunction.Arn}/invocations
                payloadFormatVersion: '2.0'

  StatusFunctionHttpApiPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref StatusFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${HttpApi}/*

  PartnerHostHttpApi:
    Type: AWS::Serverless::HttpApi
    Properties:
      DefaultRouteSettings:
        ThrottlingRateLimit: !Ref ThrottleRate
        ThrottlingBurstLimit: !Ref ThrottleBurst
      AccessLogSettings: !If
        - HasAccessLog
        - DestinationArn: !GetAtt HttpApiAccessLog.Arn
          Format: '{"time": "$context.requestTime", "request_id": "$context.requestId", "client": "$context.identity.sourceIp", "host": "$context.domainName", "method": "$context.httpMethod", "route": "$context.routeKey", "status": "$context.status", "total_ms": "$context.responseLatency", "error": "$context.error.responseType", "function_error": "$context.integrationErrorMessage"}'
        - !Ref AWS::NoValue
      FailOnWarnings: true
      DefinitionBody:
        openapi: 3.0.1
        info:
          title: !Sub ${AWS::StackName} ${PartnerHost}
          version: '1.0'
        servers:
          - url: /
        paths:
          /orders:
            x-amazon-apigateway-any-method:
              responses: {}
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${PartnerFunction.Arn}/invocations
                payloadFormatVersion: '2.0'
          /status:
            x-amazon-apigateway-any-method:
              responses: {}
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${StatusFunction.Arn}/invocations
                payloadFormatVersion: '2.0'
      DisableExecuteApiEndpoint: true

  PartnerFunctionPartnerHostHttpApiPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref PartnerFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${PartnerHostHttpApi}/*

  StatusFunctionPartnerHostHttpApiPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref StatusFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${PartnerHostHttpApi}/*

  ShopExampleComHttpApi:
    Type: AWS::Serverless::HttpApi
    Properties:
      DefaultRouteSettings:
        ThrottlingRateLimit: !Ref ThrottleRate
        ThrottlingBurstLimit: !Ref ThrottleBurst
      AccessLogSettings: !If
        - HasAccessLog
        - DestinationArn: !GetAtt HttpApiAccessLog.Arn
          Format: '{"time": "$context.requestTime", "request_id": "$context.requestId", "client": "$context.identity.sourceIp", "host": "$context.domainName", "method": "$context.httpMethod", "route": "$context.routeKey", "status": "$context.status", "total_ms": "$context.responseLatency", "error": "$context.error.responseType", "function_error": "$context.integrationErrorMessage"}'
        - !Ref AWS::NoValue
      FailOnWarnings: true
      DefinitionBody:
        openapi: 3.0.1
        info:
          title: !Sub ${AWS::StackName} shop.example.com
          version: '1.0'
        servers:
          - url: /
        paths:
          /:
            x-amazon-apigateway-any-method:
              responses: {}
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${ShopFunction.Arn}/invocations
                payloadFormatVersion: '2.0'
          /{proxy+}:
            x-amazon-apigateway-any-method:
              parameters:
                - name: proxy
                  in: path
                  required: true
                  schema:
                    type: string
              responses: {}
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${ShopFunction.Arn}/invocations
                payloadFormatVersion: '2.0'
          /status:
            x-amazon-apigateway-any-method:
              responses: {}
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${StatusFunction.Arn}/invocations
                payloadFormatVersion: '2.0'
      DisableExecuteApiEndpoint: true

  ShopFunctionShopExampleComHttpApiPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref ShopFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${ShopExampleComHttpApi}/*

  StatusFunctionShopExampleComHttpApiPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref StatusFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${ShopExampleComHttpApi}/*

  WildcardExampleComHttpApi:
    Type: AWS::Serverless::HttpApi
    Properties:
      DefaultRouteSettings:
        ThrottlingRateLimit: !Ref ThrottleRate
        ThrottlingBurstLimit: !Ref ThrottleBurst
      AccessLogSettings: !If
        - HasAccessLog
        - DestinationArn: !GetAtt HttpApiAccessLog.Arn
          Format: '{"time": "$context.requestTime", "request_id": "$context.requestId", "client": "$context.identity.sourceIp", "host": "$context.domainName", "method": "$context.httpMethod", "route": "$context.routeKey", "status": "$context.status", "total_ms": "$context.responseLatency", "error": "$context.error.responseType", "function_error": "$context.integrationErrorMessage"}'
        - !Ref AWS::NoValue
      FailOnWarnings: true
      DefinitionBody:
        openapi: 3.0.1
        info:
          title: !Sub ${AWS::StackName} *.example.com
          version: '1.0'
        servers:
          - url: /
        paths:
          /status:
            x-amazon-apigateway-any-method:
              responses: {}
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${TenantsFunction.Arn}/invocations
                payloadFormatVersion: '2.0'
      DisableExecuteApiEndpoint: true

  TenantsFunctionWildcardExampleComHttpApiPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref TenantsFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${WildcardExampleComHttpApi}/*

  Dashboard:
    Type: AWS::CloudWatch::Dashboard
    Condition: HasDashboard
    Properties:
      DashboardBody: !Sub '{"widgets": [

        {"type": "metric", "width": 12, "height": 6, "properties": {"title": "Requests", "region": "${AWS::Region}", "metrics": [[{"id": "all", "expression": "SEARCH(''{Gatelet,api,stack} MetricName=\"Requests\" stack=\"${AWS::StackName}\"'', ''Sum'', 60)", "label": "${!PROP(''Dim.api'')}"}]], "period": 60}},

        {"type": "metric", "width": 12, "height": 6, "properties": {"title": "Latency, p95 in ms", "region": "${AWS::Region}", "metrics": [[{"id": "all", "expression": "SEARCH(''{Gatelet,api,stack} MetricName=\"Latency\" stack=\"${AWS::StackName}\"'', ''p95'', 60)", "label": "${!PROP(''Dim.api'')}"}]], "period": 60}},

        {"type": "metric", "width": 12, "height": 6, "properties": {"title": "Errors (5xx)", "region": "${AWS::Region}", "metrics": [[{"id": "all", "expression": "SEARCH(''{Gatelet,api,stack} MetricName=\"Errors\" stack=\"${AWS::StackName}\"'', ''Sum'', 60)", "label": "${!PROP(''Dim.api'')}"}]], "period": 60}},

        {"type": "metric", "width": 12, "height": 6, "properties": {"title": "Refused by a policy", "region": "${AWS::Region}", "metrics": [[{"id": "all", "expression": "SEARCH(''{Gatelet,api,stack} MetricName=\"Refusals\" stack=\"${AWS::StackName}\"'', ''Sum'', 60)", "label": "${!PROP(''Dim.api'')}"}]], "period": 60}},

        {"type": "metric", "width": 12, "height": 6, "properties": {"title": "At API Gateway, with what no function saw", "region": "${AWS::Region}", "metrics": [["AWS/ApiGateway", "Count", "ApiId", "${HttpApi}"], ["AWS/ApiGateway", "4xx", "ApiId", "${HttpApi}"], ["AWS/ApiGateway", "5xx", "ApiId", "${HttpApi}"], ["AWS/ApiGateway", "Count", "ApiId", "${PartnerHostHttpApi}"], ["AWS/ApiGateway", "4xx", "ApiId", "${PartnerHostHttpApi}"], ["AWS/ApiGateway", "5xx", "ApiId", "${PartnerHostHttpApi}"], ["AWS/ApiGateway", "Count", "ApiId", "${ShopExampleComHttpApi}"], ["AWS/ApiGateway", "4xx", "ApiId", "${ShopExampleComHttpApi}"], ["AWS/ApiGateway", "5xx", "ApiId", "${ShopExampleComHttpApi}"], ["AWS/ApiGateway", "Count", "ApiId", "${WildcardExampleComHttpApi}"], ["AWS/ApiGateway", "4xx", "ApiId", "${WildcardExampleComHttpApi}"], ["AWS/ApiGateway", "5xx", "ApiId", "${WildcardExampleComHttpApi}"]], "period": 60, "stat": "Sum"}},

        {"type": "log", "width": 12, "height": 6, "properties": {"title": "Latest faults", "region": "${AWS::Region}", "query": "SOURCE ''${PartnerLogs}'' | SOURCE ''${ShopLogs}'' | SOURCE ''${StatusLogs}'' | SOURCE ''${TenantsLogs}'' | filter ispresent(faults.0) | fields @timestamp, api, status, request_id, faults.0 | sort @timestamp desc | limit 50"}}

        ]}

        '

  HttpApiErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasAlarms
    Properties:
      AlarmDescription: Over 5% of requests fail.
      Namespace: AWS/ApiGateway
      Dimensions:
        - Name: ApiId
          Value: !Ref HttpApi
      MetricName: 5xx
      Statistic: Average
      Threshold: 0.05
      Period: 60
      EvaluationPeriods: 5
      DatapointsToAlarm: 3
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]
      OKActions: [!Ref AlarmTopic]

  HttpApiLatencyAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasAlarms
    Properties:
      AlarmDescription: Requests are slow.
      Namespace: AWS/ApiGateway
      Dimensions:
        - Name: ApiId
          Value: !Ref HttpApi
      MetricName: Latency
      ExtendedStatistic: p95
      Threshold: !Ref AlarmLatencyMs
      Period: 60
      EvaluationPeriods: 5
      DatapointsToAlarm: 3
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]
      OKActions: [!Ref AlarmTopic]

  PartnerHostHttpApiErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasAlarms
    Properties:
      AlarmDescription: Over 5% of requests fail.
      Namespace: AWS/ApiGateway
      Dimensions:
        - Name: ApiId
          Value: !Ref PartnerHostHttpApi
      MetricName: 5xx
      Statistic: Average
      Threshold: 0.05
      Period: 60
      EvaluationPeriods: 5
      DatapointsToAlarm: 3
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]
      OKActions: [!Ref AlarmTopic]

  PartnerHostHttpApiLatencyAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasAlarms
    Properties:
      AlarmDescription: Requests are slow.
      Namespace: AWS/ApiGateway
      Dimensions:
        - Name: ApiId
          Value: !Ref PartnerHostHttpApi
      MetricName: Latency
      ExtendedStatistic: p95
      Threshold: !Ref AlarmLatencyMs
      Period: 60
      EvaluationPeriods: 5
      DatapointsToAlarm: 3
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]
      OKActions: [!Ref AlarmTopic]

  ShopExampleComHttpApiErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasAlarms
    Properties:
      AlarmDescription: Over 5% of requests fail.
      Namespace: AWS/ApiGateway
      Dimensions:
        - Name: ApiId
          Value: !Ref ShopExampleComHttpApi
      MetricName: 5xx
      Statistic: Average
      Threshold: 0.05
      Period: 60
      EvaluationPeriods: 5
      DatapointsToAlarm: 3
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]
      OKActions: [!Ref AlarmTopic]

  ShopExampleComHttpApiLatencyAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasAlarms
    Properties:
      AlarmDescription: Requests are slow.
      Namespace: AWS/ApiGateway
      Dimensions:
        - Name: ApiId
          Value: !Ref ShopExampleComHttpApi
      MetricName: Latency
      ExtendedStatistic: p95
      Threshold: !Ref AlarmLatencyMs
      Period: 60
      EvaluationPeriods: 5
      DatapointsToAlarm: 3
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]
      OKActions: [!Ref AlarmTopic]

  WildcardExampleComHttpApiErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasAlarms
    Properties:
      AlarmDescription: Over 5% of requests fail.
      Namespace: AWS/ApiGateway
      Dimensions:
        - Name: ApiId
          Value: !Ref WildcardExampleComHttpApi
      MetricName: 5xx
      Statistic: Average
      Threshold: 0.05
      Period: 60
      EvaluationPeriods: 5
      DatapointsToAlarm: 3
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]
      OKActions: [!Ref AlarmTopic]

  WildcardExampleComHttpApiLatencyAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasAlarms
    Properties:
      AlarmDescription: Requests are slow.
      Namespace: AWS/ApiGateway
      Dimensions:
        - Name: ApiId
          Value: !Ref WildcardExampleComHttpApi
      MetricName: Latency
      ExtendedStatistic: p95
      Threshold: !Ref AlarmLatencyMs
      Period: 60
      EvaluationPeriods: 5
      DatapointsToAlarm: 3
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]
      OKActions: [!Ref AlarmTopic]

Outputs:
  ApiUrl:
    Description: Where clients call.
    Value: !Sub https://${HttpApi}.execute-api.${AWS::Region}.${AWS::URLSuffix}

  PartnerHostDnsTarget:
    Description: Where the DNS record of PARTNER_HOST must point.
    Value: !GetAtt PartnerHostDomain.RegionalDomainName

  PartnerHostDnsTargetZoneId:
    Description: That target's hosted zone, for an alias record.
    Value: !GetAtt PartnerHostDomain.RegionalHostedZoneId

  ShopExampleComDnsTarget:
    Description: Where the DNS record of shop.example.com must point.
    Value: !GetAtt ShopExampleComDomain.RegionalDomainName

  ShopExampleComDnsTargetZoneId:
    Description: That target's hosted zone, for an alias record.
    Value: !GetAtt ShopExampleComDomain.RegionalHostedZoneId

  WildcardExampleComDnsTarget:
    Description: Where the DNS record of *.example.com must point.
    Value: !GetAtt WildcardExampleComDomain.RegionalDomainName

  WildcardExampleComDnsTargetZoneId:
    Description: That target's hosted zone, for an alias record.
    Value: !GetAtt WildcardExampleComDomain.RegionalHostedZoneId
